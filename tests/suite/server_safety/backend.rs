//! What the kernel says of a session's process.

use std::fs;
use std::time::Duration;

use sketchdiff_testkit::Session;

pub struct Backend {
    pub pid: String,
}

impl Backend {
    pub fn of(session: &Session) -> Self {
        Self {
            pid: session.value("select pg_backend_pid()"),
        }
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(format!("/proc/{}/{name}", self.pid)).expect("the backend is alive")
    }

    pub fn is_gone(&self) -> bool {
        !fs::exists(format!("/proc/{}", self.pid)).unwrap()
    }

    /// The bytes of one of the sizes in its status, such as `RssAnon`.
    pub fn memory(&self, name: &str) -> i64 {
        let status = self.read("status");
        let line = status.lines().find(|line| line.starts_with(name));
        let kilobytes = line.and_then(|line| line.split_whitespace().nth(1)?.parse::<i64>().ok());
        kilobytes.expect("a size") << 10
    }

    /// The processor time that it has used, which a busy machine does not stretch.
    pub fn worked(&self) -> Duration {
        // Its user and system time, in hundredths of a second.
        let stat = self.read("stat");
        let fields = stat
            .rsplit(')')
            .next()
            .unwrap_or_default()
            .split_whitespace();
        let ticks = fields.skip(11).take(2).flat_map(str::parse::<u64>);
        Duration::from_millis(10 * ticks.sum::<u64>())
    }

    /// What its file descriptors lead to.
    pub fn descriptors(&self) -> Vec<String> {
        let entries = fs::read_dir(format!("/proc/{}/fd", self.pid));
        let links = entries.expect("the backend is alive").flatten();
        let targets = links.flat_map(|entry| fs::read_link(entry.path()));
        targets.map(|path| path.display().to_string()).collect()
    }
}
