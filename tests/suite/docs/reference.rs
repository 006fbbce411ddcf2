//! The reference names every public function, argument, result column and subcommand.

use sketchdiff_testkit::{Database, command, stage};

const PAGE: &str = include_str!("../../../docs/reference/functions.md");

/// The rows of the page's tables that hold `text`.
fn rows_with(text: &str) -> String {
    PAGE.lines().filter(|row| row.contains(text)).collect()
}

#[test]
fn functions() {
    let functions = Database::with_extension().rows(
        "select distinct proname, unnest(coalesce(proargnames, '{}') || proname::text) from pg_proc
         where pronamespace = 'sketchdiff'::regnamespace and proname !~ '^_|_(in|out|recv|send)$'
           and oid not in (select castfunc from pg_cast)",
    );
    assert!(functions.len() > 300);
    let missing = functions.iter().filter(|row| {
        let rows = rows_with(&format!("`{}(", row[0]));
        let mut words = rows.split(|c: char| !c.is_alphanumeric() && c != '_');
        !words.any(|word| word == row[1])
    });
    assert_eq!(
        missing.map(|row| row.join(": ")).collect::<Vec<_>>(),
        [""; 0]
    );
}

#[test]
fn subcommands() {
    let help = command::succeed(stage::sketchdiff().arg("--help"));
    let lines = help.lines().skip_while(|line| *line != "Commands:").skip(1);
    let lines = lines.take_while(|line| !line.starts_with("  help"));
    let names = lines.filter_map(|line| line.strip_prefix("  ")?.split(' ').next());
    let mut names: Vec<_> = names.filter(|name| !name.is_empty()).collect();
    assert!(names.contains(&"diff"));
    let (_, section) = PAGE.split_once("## The command").unwrap();
    names.retain(|name| !section.contains(&format!("`{name}`")));
    assert_eq!(names, [""; 0]);
}
