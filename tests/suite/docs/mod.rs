//! The README and the docs are true to the product.

mod examples;
mod reference;

use std::fs;
use std::path::PathBuf;

use sketchdiff_testkit::stage;

/// Each page, with its text.
fn pages() -> Vec<(PathBuf, String)> {
    let docs = fs::read_dir(stage::checkout().join("docs")).unwrap();
    (docs.map(|entry| entry.unwrap().path()))
        .filter(|path| path.extension().is_some_and(|extension| extension == "md"))
        .chain([stage::checkout().join("README.md")])
        .map(|path| (path.clone(), fs::read_to_string(path).unwrap()))
        .collect()
}

/// The anchor that a line gives, if it is a heading.
fn anchor(line: &str) -> Option<String> {
    let title = line.strip_prefix('#')?.trim_start_matches('#').trim();
    let kept = title
        .chars()
        .filter(|&c| c.is_alphanumeric() || " -_".contains(c));
    Some(kept.collect::<String>().to_lowercase().replace(' ', "-"))
}

#[test]
fn every_link_leads_somewhere_and_the_readme_leads_to_every_page() {
    let (pages, mut broken) = (pages(), Vec::new());
    for (path, text) in &pages {
        let links = text
            .split("](")
            .skip(1)
            .filter_map(|rest| rest.split_once(')'));
        for (link, _) in links.filter(|(link, _)| !link.contains("://")) {
            let (file, section) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() {
                path.clone()
            } else {
                path.with_file_name(file)
            };
            let has_section =
                |page: String| page.lines().filter_map(anchor).any(|one| one == section);
            if !fs::read_to_string(target).is_ok_and(|page| section.is_empty() || has_section(page))
            {
                broken.push(format!("{}: {link}", path.display()));
            }
        }
    }
    let ((_, readme), docs) = pages.split_last().unwrap();
    let names = docs
        .iter()
        .map(|(path, _)| path.file_name().unwrap().display().to_string());
    broken.extend(names.filter(|name| !readme.contains(&format!("(docs/{name}"))));
    assert_eq!(broken, [""; 0]);
}
