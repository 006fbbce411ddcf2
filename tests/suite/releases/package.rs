//! The Debian package holds what it should, and that works outside the checkout.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use sketchdiff_testkit::{Database, Postgres, command, report_skip, stage};

use super::VERSION;
use crate::fixtures::edited_pair;

#[test]
fn the_package_works_where_it_is_unpacked() {
    let major = Postgres::chosen().0;
    if !Path::new(&format!("/usr/lib/postgresql/{major}/bin/pg_config")).exists() {
        return report_skip("all", &format!("PostgreSQL {major} is not Debian's"));
    }
    let root = tempfile::tempdir().unwrap();
    let mut pack = stage::isolated(stage::checkout().join("scripts/package.sh"));
    let package = command::succeed(pack.env("PG", major.to_string()).arg(root.path()));
    let dpkg = |action: &str, last: &Path| {
        command::succeed(
            Command::new("dpkg-deb")
                .args([action, package.trim()])
                .arg(last),
        )
    };
    let depends = dpkg("--field", Path::new("Depends"));
    assert!(
        depends.starts_with(&format!("postgresql-{major}, libc6")),
        "{depends}"
    );
    dpkg("--extract", root.path());
    fs::set_permissions(&root, PermissionsExt::from_mode(0o755)).unwrap();
    let usr = root.path().join("usr");

    for name in ["sketchdiff.control", &format!("sketchdiff--{VERSION}.sql")] {
        let packed = usr.join(format!("share/postgresql/{major}/extension/{name}"));
        let staged = Postgres::chosen().extensions().join(name);
        assert!(
            fs::read(packed).unwrap() == fs::read(staged).unwrap(),
            "{name}"
        );
    }
    let database = Database::with_extension();
    database.run(&format!(
        "create function packed(variadic \"any\") returns uuid language c
         as '{}/lib/postgresql/{major}/lib/sketchdiff.so', 'sketchdiff_fingerprint'",
        usr.display()
    ));
    assert!(database.holds("packed(1, 'a'::text) = sketchdiff.fingerprint(1, 'a'::text)"));

    let pair = edited_pair();
    let mut diff = stage::isolated(usr.join("bin/sketchdiff"));
    diff.arg("diff")
        .args([&pair.left, &pair.right].map(|side| side.endpoint().url()));
    assert!(
        command::run(diff.current_dir(&root))
            .assert(1, &[])
            .stdout
            .contains("edited")
    );

    for (file, words) in [
        ("man/man1/sketchdiff.1.gz", "sketchdiff\\-diff(1)"),
        ("man/man1/sketchdiff-diff.1.gz", "\\-\\-recheck"),
        ("bash-completion/completions/sketchdiff", "--recheck"),
        ("zsh/vendor-completions/_sketchdiff", "--recheck"),
        ("fish/vendor_completions.d/sketchdiff.fish", "-l recheck"),
    ] {
        let text = command::succeed(
            Command::new("zcat")
                .arg("-f")
                .arg(usr.join("share").join(file)),
        );
        assert!(text.contains(words), "{file}");
    }
}
