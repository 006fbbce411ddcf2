//! An axis: its scale, its range and its ticks.

use plotters::coord::ranged1d::{KeyPointHint, NoDefaultFormatting, Ranged, ValueFormatter};
use plotters::coord::types::RangedCoordf64;
use std::ops::Range;

/// The share of the values' span that is left free at each end.
const MARGIN: f64 = 0.04;

#[derive(Debug, Clone)]
pub struct Axis {
    pub(crate) name: String,
    is_log: bool,
    /// Empty until it is given or fitted.
    range: Range<f64>,
    label: fn(f64) -> String,
}

impl Axis {
    pub fn linear(name: &str) -> Self {
        Self {
            name: name.to_owned(),
            is_log: false,
            range: 0.0..0.0,
            label: |value| ((value * 1e6).round() / 1e6).to_string(),
        }
    }

    /// For values above zero.
    pub fn log(name: &str) -> Self {
        Self {
            is_log: true,
            ..Self::linear(name)
        }
    }

    /// Without this, the axis spans its values.
    pub fn within(self, range: Range<f64>) -> Self {
        Self { range, ..self }
    }

    pub fn labelled(self, label: fn(f64) -> String) -> Self {
        Self { label, ..self }
    }

    fn place(&self, value: f64) -> f64 {
        if self.is_log { value.log10() } else { value }
    }

    pub(crate) fn fitted(&self, values: impl Iterator<Item = f64>) -> Self {
        let places = values.map(|value| self.place(value));
        let (low, high) = places.fold((f64::MAX, f64::MIN), |(low, high), place| {
            (low.min(place), high.max(place))
        });
        let margin = if low < high {
            MARGIN * (high - low)
        } else {
            0.5
        };
        let value = |place: f64| {
            if self.is_log {
                10f64.powf(place)
            } else {
                place
            }
        };
        match self.range.is_empty() {
            true => (self.clone()).within(value(low - margin)..value(high + margin)),
            false => self.clone(),
        }
    }
}

impl Ranged for Axis {
    type FormatOption = NoDefaultFormatting;
    type ValueType = f64;

    fn map(&self, value: &f64, (first, last): (i32, i32)) -> i32 {
        let [low, high] = [self.range.start, self.range.end].map(|end| self.place(end));
        let share = (self.place(*value) - low) / (high - low);
        first + (share * f64::from(last - first)).round() as i32
    }

    fn key_points<Hint: KeyPointHint>(&self, hint: Hint) -> Vec<f64> {
        let most_ticks = hint.max_num_points();
        let Range { start, end } = self.range;
        if !self.is_log || end < 5.0 * start {
            return RangedCoordf64::from(start..end).key_points(most_ticks);
        }
        let ticks = |steps: &[f64]| {
            let decades = start.log10().floor() as i32..=end.log10() as i32;
            let all = decades.flat_map(|power| steps.iter().map(move |x| x * 10f64.powi(power)));
            Vec::from_iter(all.filter(|tick| (start..=end).contains(tick)))
        };
        Some(ticks(&[1.0, 2.0, 5.0]))
            .filter(|fine| fine.len() <= most_ticks)
            .unwrap_or_else(|| ticks(&[1.0]))
    }

    fn range(&self) -> Range<f64> {
        self.range.clone()
    }
}

impl ValueFormatter<f64> for Axis {
    fn format_ext(&self, value: &f64) -> String {
        (self.label)(*value)
    }
}
