//! The options of a stored sketch that set its cells, its levels and its sums.

use crate::points::{MAX_MAGNITUDE, MIN_DISTANCE};
use serde_json::Value;
use sketchdiff_sketches::bytes::Reader;
use sketchdiff_sketches::{Error, Result, Settings};

const PAPER: u8 = 1;
const NARROW: u8 = 2;
const RANGED: u8 = 4;

/// The default is the layout of release 0.1.0, and takes no bytes.
#[derive(Debug, Clone, Copy, Default, PartialEq)]
pub struct Layout {
    /// Whether the tables and levels are those of Algorithm 1, within the load of Lemma 3.10.
    pub is_papers: bool,
    /// Whether a sum of coordinates takes 16 bits, and not 64.
    pub is_narrow: bool,
    /// The least and the greatest coordinate, if the user gave them.
    pub range: Option<[f64; 2]>,
}

impl Layout {
    pub fn new(settings: &Settings) -> Result<Self> {
        let choice = |name: &str, choices: [Value; 2]| match settings.options.get(name) {
            None => Ok(false),
            Some(value) if choices.contains(value) => Ok(*value == choices[1]),
            Some(value) => Err(Error::Parameter(format!(
                "{name} must be {} or {}, not {value}",
                choices[0], choices[1]
            ))),
        };
        let range = settings.options.get("range").map(|value| {
            let refusal = |_| Error::Parameter(format!("range must be two numbers, not {value}"));
            serde_json::from_value::<[f64; 2]>(value.clone()).map_err(refusal)
        });
        let layout = Self {
            is_papers: choice("sizing", ["compact".into(), "paper".into()])?,
            is_narrow: choice("bits", [64.into(), 16.into()])?,
            range: range.transpose()?.map(|range| range.map(|end| end + 0.0)),
        };
        layout.checked()
    }

    fn checked(self) -> Result<Self> {
        let usable = |[low, high]: [f64; 2]| {
            -MAX_MAGNITUDE <= low && high <= MAX_MAGNITUDE && high - low >= MIN_DISTANCE
        };
        let message = match self.range {
            Some(range) if !usable(range) => {
                format!("range must ascend and stay within ±{MAX_MAGNITUDE:e}, and it is {range:?}")
            }
            None if self.is_narrow => "sums of 16 bits need the option range".to_owned(),
            _ => return Ok(self),
        };
        Err(Error::Parameter(message))
    }

    pub fn parameters(self) -> [(&'static str, Value); 3] {
        let sizing = if self.is_papers { "paper" } else { "compact" };
        [
            ("sizing", sizing.into()),
            ("bits", if self.is_narrow { 16 } else { 64 }.into()),
            ("range", self.range.map(Vec::from).into()),
        ]
    }

    pub fn write(self, out: &mut Vec<u8>) {
        let flags = [
            (self.is_papers, PAPER),
            (self.is_narrow, NARROW),
            (self.range.is_some(), RANGED),
        ];
        out.push(flags.iter().map(|&(set, flag)| u8::from(set) * flag).sum());
        out.extend(self.range.into_iter().flatten().flat_map(f64::to_le_bytes));
    }

    pub fn read(reader: &mut Reader) -> Result<Self> {
        let flags = reader.u8()?;
        if !(1..=PAPER | NARROW | RANGED).contains(&flags) {
            return Err(Error::damaged("its layout is unknown"));
        }
        let range = match flags & RANGED {
            0 => None,
            _ => Some([reader.u64()?, reader.u64()?].map(f64::from_bits)),
        };
        let layout = Self {
            is_papers: flags & PAPER != 0,
            is_narrow: flags & NARROW != 0,
            range,
        };
        layout.checked()
    }
}
