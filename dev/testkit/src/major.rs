//! The majors of Postgres in the stage, and what each was built with.

use std::collections::BTreeSet;
use std::fs;
use std::io::Write;
use std::path::PathBuf;
use std::process::Command;
use std::sync::Mutex;

use crate::{Side, command, stage};

/// One staged Postgres, by its major.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Postgres(pub u32);

impl Postgres {
    /// The one under test.
    pub fn chosen() -> Self {
        Self::parse(&fs::read_to_string(stage::staged("chosen")).expect("a stage"))
    }

    /// All that are staged with the extension, the oldest first.
    pub fn all() -> Vec<Self> {
        Self::listed(fs::read_dir(stage::staged("majors")).expect("a stage"))
    }

    /// Those of `majors` that are staged to run without the extension. The rest are reported as
    /// skipped.
    pub fn bare(majors: impl IntoIterator<Item = u32>) -> Vec<Self> {
        let staged = fs::read_dir(stage::staged("bare")).map_or(Vec::new(), Self::listed);
        let (found, missing): (Vec<_>, Vec<_>) =
            (majors.into_iter().map(Self)).partition(|major| staged.contains(major));
        for Self(major) in missing {
            let why = "it is not staged; `scripts/stage.sh --bare` stages it";
            report_skip(&format!("PostgreSQL {major}"), why);
        }
        found
    }

    fn listed(majors: fs::ReadDir) -> Vec<Self> {
        let names = majors.map(|entry| entry.expect("a readable stage").file_name());
        let mut all: Vec<_> = names
            .map(|name| Self::parse(&name.to_string_lossy()))
            .collect();
        all.sort();
        all
    }

    /// The one that tests use for a side. The left side calls the right through `dblink`, so it is
    /// another major if the chosen one has none. `SKETCHDIFF_LEFT=MAJOR` overrules that.
    pub fn on(side: Side) -> Self {
        match (side, std::env::var("SKETCHDIFF_LEFT")) {
            (Side::Right, _) => Self::chosen(),
            (Side::Left, Ok(major)) => Self::parse(&major),
            (Side::Left, Err(_)) => ([Self::chosen()].into_iter().chain(Self::all()))
                .find(|postgres| postgres.has("dblink"))
                .expect("a staged Postgres with dblink"),
        }
    }

    fn parse(major: &str) -> Self {
        Self(major.trim().parse().expect("the number of a major"))
    }

    /// The directory of its programs.
    pub fn programs(self) -> PathBuf {
        let follow = |kind| stage::staged(&format!("{kind}/{}", self.0)).canonicalize();
        let programs = follow("majors").or_else(|_| follow("bare"));
        programs.expect("the major is staged")
    }

    /// One of its programs, ready to be given arguments.
    pub fn program(self, name: &str) -> Command {
        stage::isolated(self.programs().join(name))
    }

    /// The directory of its extensions' control files and scripts.
    pub fn extensions(self) -> PathBuf {
        PathBuf::from(self.config("--sharedir")).join("extension")
    }

    fn config(self, flag: &str) -> String {
        let printed = command::succeed(self.program("pg_config").arg(flag));
        printed.trim().to_owned()
    }

    /// Whether it has an extension, or was built with `icu`, `libxml`, `lz4` or `ssl`. It may also
    /// be asked whether it is `PostgreSQL 15` or later, and for pgvector's `halfvec`.
    pub fn has(self, feature: &str) -> bool {
        let flags: &[&str] = match feature {
            "icu" | "libxml" | "lz4" => &[&format!("--with-{feature}")],
            "ssl" => &["--with-ssl", "--with-openssl"],
            "PostgreSQL 15" => return self.0 >= 15,
            "halfvec" => return self.extensions().join("vector--0.6.2--0.7.0.sql").exists(),
            _ => {
                return self
                    .extensions()
                    .join(format!("{feature}.control"))
                    .exists();
            }
        };
        let configured = self.config("--configure");
        flags.iter().any(|flag| configured.contains(flag))
    }

    /// Whether it has all of `features`. If not, reports that `what` is skipped.
    pub fn can_run(self, what: &str, features: &[impl AsRef<str>]) -> bool {
        let mut features = features.iter().map(AsRef::as_ref);
        let missing = features.find(|feature| !self.has(feature));
        if let Some(feature) = missing {
            report_skip(
                what,
                &format!("this PostgreSQL {} has no {feature}", self.0),
            );
        }
        missing.is_none()
    }
}

/// Says that a check is left out, past the test runner's capture of output. `what` is `all` for a
/// whole test. A part that many tests share is reported by the first.
pub fn report_skip(what: &str, why: &str) {
    static SAID: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let test = std::thread::current();
    let line = format!(
        "SKIPPED in {}: {what}: {why}\n",
        test.name().unwrap_or("a test")
    );
    let is_new = (SAID.lock().expect("no panic here")).insert(format!("{what}: {why}"));
    if is_new || what == "all" {
        let _ = std::io::stderr().write_all(line.as_bytes());
    }
}
