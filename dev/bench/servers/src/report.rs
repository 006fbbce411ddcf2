//! Markdown tables.

use crate::dataset::Servers;
use crate::measure::{Ending, Measurement};
use crate::options::Options;

/// Prints what the figures were measured on.
pub fn machine(servers: &Servers, options: &Options) {
    let cpuinfo = std::fs::read_to_string("/proc/cpuinfo").unwrap_or_default();
    let model = cpuinfo
        .lines()
        .find_map(|line| line.strip_prefix("model name")?.split_once(": "));
    println!(
        "PostgreSQL {}, `shared_buffers` {}. Both servers share {} cores of {}.",
        servers.left.admin().value("SHOW server_version"),
        options.shared_buffers,
        std::thread::available_parallelism().map_or(1, usize::from),
        model.map_or("an unnamed processor", |(_, name)| name)
    );
}

pub fn table(title: &str, header: &[&str], rows: &[Vec<String>]) {
    if rows.is_empty() {
        return;
    }
    println!(
        "\n### {title}\n\n| {} |\n|{}",
        header.join(" | "),
        "---|".repeat(header.len())
    );
    for row in rows {
        println!("| {} |", row.join(" | "));
    }
}

/// Prints each job's figures, with its time as a multiple of the floor's.
pub fn measurements(title: &str, floor: &Measurement, results: &[(&str, &Measurement)]) {
    let row = |&(name, result): &(&str, &Measurement)| {
        let more = if result.finished() { "" } else { "> " };
        vec![
            name.into(),
            time(result),
            format!("{more}{:.2}", result.seconds / floor.seconds),
            format!("{more}{}", size(result.bytes)),
            size(result.client_memory.0),
            size(result.server_memory.0),
            result.runs.to_string(),
        ]
    };
    let header = [
        "",
        "time",
        "× floor",
        "bytes",
        "client memory",
        "backend memory",
        "runs",
    ];
    table(title, &header, &results.iter().map(row).collect::<Vec<_>>());
}

pub fn time(result: &Measurement) -> String {
    match &result.ending {
        Ending::Finished => format!("{:.2} s", result.seconds),
        Ending::Stopped => format!("stopped at {:.0} s", result.seconds),
        Ending::Failed(why) => format!("failed ({})", why.replace('|', "\\|")),
    }
}

pub fn size(bytes: u64) -> String {
    match bytes {
        0..1_000_000 => format!("{:.1} kB", bytes as f64 / 1e3),
        _ => format!("{:.1} MB", bytes as f64 / 1e6),
    }
}

pub fn verdict(met: bool) -> String {
    if met { "met" } else { "**missed**" }.into()
}
