//! The user's names for vertices. They never leave their side.

use sketchdiff_party::{Context, Result};
use sketchdiff_sets::Names;

/// The most vertices or nodes on a side.
pub const MAX_VERTICES: usize = 1 << 28;

pub struct Labels {
    names: Names,
    invented: u64,
}

impl Labels {
    pub fn new(context: &Context) -> Result<Self> {
        Ok(Self {
            names: Names::new(context)?,
            invented: 0,
        })
    }

    pub fn len(&self) -> usize {
        self.names.len()
    }

    pub fn number(&mut self, label: &str) -> Result<u32> {
        self.names.intern(label.as_bytes())
    }

    pub fn get(&self, number: u32) -> &str {
        str::from_utf8(self.names.get(number)).expect("only text is stored")
    }

    /// Makes a label for a vertex that only the right has: `new:1`, `new:2` and so on, and then
    /// a colon and `suffix` if there is one.
    pub fn invent(&mut self, suffix: Option<&str>) -> Result<u32> {
        loop {
            self.invented += 1;
            let mut label = format!("new:{}", self.invented);
            label.extend(suffix.into_iter().flat_map(|suffix| [":", suffix]));
            if self.names.find(label.as_bytes()).is_none() {
                return self.number(&label);
            }
        }
    }
}
