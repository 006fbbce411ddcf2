//! Every relative link and anchor resolves, and every page can be found from the README.

use std::fs;
use std::path::Path;

use sketchdiff_testkit::stage;

use super::pages;

/// What lies outside a page's fenced blocks.
fn prose(page: &str) -> impl Iterator<Item = &str> {
    page.split("```").step_by(2)
}

/// The targets of a page's relative links and images.
fn links(page: &str) -> impl Iterator<Item = &str> {
    prose(page)
        .flat_map(|text| text.split("](").skip(1))
        .filter_map(|rest| Some(rest.split_once(')')?.0))
        .filter(|link| !link.contains("://"))
}

/// The anchors that a page's headings give.
fn anchors(page: &str) -> impl Iterator<Item = String> {
    prose(page).flat_map(str::lines).filter_map(|line| {
        let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
        let kept = title.replace(|c: char| !c.is_alphanumeric() && !" -_".contains(c), "");
        Some(kept.to_lowercase().replace(' ', "-"))
    })
}

fn resolves(page: &Path, link: &str) -> bool {
    let (file, section) = link.split_once('#').unwrap_or((link, ""));
    let target = match file {
        "" => page.to_owned(),
        _ => page.with_file_name(file),
    };
    fs::read_to_string(target)
        .is_ok_and(|text| section.is_empty() || anchors(&text).any(|one| one == section))
}

#[test]
fn every_link_resolves() {
    let mut broken = Vec::new();
    for (path, text) in pages() {
        let bad = links(&text).filter(|link| !resolves(&path, link));
        broken.extend(bad.map(|link| format!("{}: {link}", path.display())));
    }
    assert_eq!(broken, [""; 0]);
}

#[test]
fn the_readme_links_to_every_page() {
    let mut pages = pages();
    let (_, readme) = pages.pop().unwrap();
    assert!(!pages.is_empty());
    for (path, _) in pages {
        let is_linked = links(&readme).any(|link| stage::checkout().join(link) == path);
        assert!(is_linked, "{}", path.display());
    }
}

#[test]
fn a_missing_file_or_anchor_is_noticed() {
    let readme = stage::checkout().join("README.md");
    assert!(resolves(&readme, "#sketchdiff"));
    assert!(!resolves(&readme, "#no-such-heading"));
    assert!(!resolves(&readme, "docs/no-such-page.md"));
    let page = "# `a_b`, or C\n```sh\n# a comment\n```\n";
    assert_eq!(anchors(page).collect::<Vec<_>>(), ["a_b-or-c"]);
}
