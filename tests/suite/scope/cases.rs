//! The databases in `tests/cases/scope.toml`. `SKETCHDIFF_CASE=words` picks some by name.

use serde::Deserialize;
use sketchdiff_testkit::{Endpoint, Extension, Pair, Postgres, Side};

use super::{app, run};
use crate::fixtures::assert_all;

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct Case {
    name: String,
    needs: Option<String>,
    /// The first major that can run it.
    since: u32,
    role: Option<String>,
    args: Option<Vec<String>>,
    job: Option<String>,
    both: String,
    left: String,
    right: String,
    left_settings: Vec<String>,
    right_settings: Vec<String>,
    status: Vec<i32>,
    says: String,
    refusal: Option<String>,
    repairs: bool,
    after_sync: Option<[String; 2]>,
}

impl Case {
    fn set_up(&self, extension: Extension) -> (Pair, [Endpoint; 2]) {
        let pair = Pair::with(extension).remote_only();
        let own = [
            (&self.left, &self.left_settings),
            (&self.right, &self.right_settings),
        ];
        let logins = Side::BOTH.map(|side| {
            let (database, (sql, settings)) = (pair.side(side), own[side as usize]);
            let app = app(database);
            database.run(&format!("{}; {sql}", self.both));
            (settings.iter()).for_each(|setting| database.set_for_others(setting));
            match self.role {
                Some(_) => app,
                None => database.endpoint().clone(),
            }
        });
        (pair, logins)
    }

    fn verify(&self, extension: Extension, applies: bool) -> Result<(), String> {
        let (pair, logins) = self.set_up(extension);
        let mut arguments = match &self.args {
            Some(given) => given.iter().map(String::as_str).collect(),
            None => vec!["-t", "t"],
        };
        let job = tempfile::NamedTempFile::new().unwrap();
        if let Some(text) = &self.job {
            std::fs::write(&job, text).unwrap();
            arguments.extend(["--config", job.path().to_str().unwrap()]);
        }
        let diff = run("diff", &logins, &arguments);
        let printed = diff.stdout + &diff.stderr;
        if !diff.code.is_some_and(|code| self.status.contains(&code))
            || !printed.contains(&self.says)
        {
            return Err(format!("diff gave {:?}: {printed}", diff.code));
        }
        let Some([query, expected]) = &self.after_sync else {
            return Ok(());
        };
        arguments.extend(applies.then_some("--apply"));
        let sync = run("sync", &logins, &arguments);
        let refusal = match sync.code {
            Some(0) if applies => None,
            Some(0) => logins[1].run_script(&sync.stdout).err(),
            _ => Some(sync.stderr),
        };
        let is_right = match (&refusal, &self.refusal) {
            (Some(refusal), Some(words)) => refusal.contains(words),
            (Some(_), None) => !self.repairs,
            (None, words) => words.is_none(),
        };
        match pair.right.lines(query).join("\n") {
            found if is_right && found == *expected => Ok(()),
            found => Err(format!("sync left {found}, after {refusal:?}")),
        }
    }
}

fn verify_all(extension: Extension, applies: bool) {
    #[derive(Deserialize)]
    struct File {
        case: Vec<Case>,
    }
    let File { case: mut cases } = toml::from_str(include_str!("../../cases/scope.toml")).unwrap();
    let (wanted, postgres) = (std::env::var("SKETCHDIFF_CASE"), Postgres::chosen());
    cases.retain(|case| {
        case.name.contains(wanted.as_deref().unwrap_or_default())
            && postgres.0 >= case.since
            && postgres.can_run(&case.name, case.needs.as_slice())
    });
    assert_all(
        cases
            .iter()
            .map(|case| (&case.name, case.verify(extension, applies))),
    );
}

#[test]
fn with_the_extension_and_apply() {
    verify_all(Extension::Both, true);
}

#[test]
fn without_it_and_by_the_script() {
    verify_all(Extension::Neither, false);
}
