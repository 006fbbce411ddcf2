//! Peak private memory, by sampling `/proc`. Shared buffers and mapped files do not count.

use std::fs;

/// The most that any one process has been seen to hold, in bytes.
#[derive(Clone, Copy, Default)]
pub struct Peak(pub u64);

impl Peak {
    pub fn sample(&mut self, processes: impl IntoIterator<Item = u32>) {
        self.0 = processes
            .into_iter()
            .filter_map(private_bytes)
            .fold(self.0, u64::max);
    }
}

fn private_bytes(pid: u32) -> Option<u64> {
    let status = fs::read_to_string(format!("/proc/{pid}/status")).ok()?;
    let (_, rest) = status.split_once("RssAnon:")?;
    Some(rest.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
}

#[cfg(test)]
mod tests {
    use super::Peak;

    #[test]
    fn keeps_the_peak_after_memory_is_freed() {
        let mut peak = Peak::default();
        let ballast = std::hint::black_box(vec![1_u8; 50_000_000]);
        peak.sample([std::process::id()]);
        drop(ballast);
        peak.sample([std::process::id()]);
        assert!(peak.0 >= 50_000_000);
    }
}
