//! Running the parts of a benchmark that the command line names, or all.

/// Takes each part with its name.
pub fn run(parts: &[(&str, fn())]) {
    let asked: Vec<String> = std::env::args()
        .skip(1)
        .filter(|argument| !argument.starts_with('-'))
        .collect();
    for (name, part) in parts {
        if asked.is_empty() || asked.iter().any(|asked| asked == name) {
            part();
        }
    }
}
