//! Headless Chromium, found as `$CHROMIUM` or on the path.

use std::fs;

use nix::unistd::Uid;

use crate::{Json, command, stage};

/// Keeps the browser off the network.
const FLAGS: [&str; 9] = [
    "--headless",
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP * ~NOTFOUND",
    "--allow-file-access-from-files",
];

/// Shows `page` in a frame, and gives the value of a JavaScript expression in which `page` is its
/// document and `view` its window. The page's own policy on scripts stays in force.
pub fn evaluate(page: &str, expression: &str) -> Json {
    let folder = tempfile::tempdir().expect("a temporary folder");
    let harness = format!(
        r#"<!doctype html><meta charset="utf-8"><script>
           function loaded(view) {{
             const page = view.document;
             document.title = encodeURIComponent(JSON.stringify({expression}));
           }}
           </script><iframe src="page.html" width="1200" onload="loaded(this.contentWindow)"></iframe>"#
    );
    let path = folder.path().join("harness.html");
    fs::write(folder.path().join("page.html"), page).expect("room for the page");
    fs::write(&path, harness).expect("room for the page");
    let mut browser = stage::isolated(std::env::var_os("CHROMIUM").unwrap_or("chromium".into()));
    browser.args(FLAGS).arg("--dump-dom");
    browser.args(Uid::effective().is_root().then_some("--no-sandbox"));
    browser.arg(format!(
        "--user-data-dir={}/profile",
        folder.path().display()
    ));
    let dom = command::succeed(browser.arg(path));
    let title = dom
        .split_once("<title>")
        .and_then(|(_, rest)| rest.split_once("</title>"));
    let (encoded, _) = title.unwrap_or_else(|| panic!("the expression failed:\n{dom}"));
    let mut pieces = encoded.split('%');
    let mut bytes = pieces.next().unwrap_or_default().as_bytes().to_vec();
    for (code, rest) in pieces.map(|piece| piece.split_at(2)) {
        bytes.push(u8::from_str_radix(code, 16).expect("two hex digits"));
        bytes.extend(rest.bytes());
    }
    Json::parse(&String::from_utf8_lossy(&bytes))
}
