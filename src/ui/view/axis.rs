//! A chart's vertical scale, and the precision of its numbers.

use crate::model::{Field, Value};

pub fn decimals(field: &Field, value: &Value) -> usize {
    let text = if value.number().is_some() { field.format(value) } else { field.format(&Value::Int(0)) };
    field.decimals.unwrap_or(text.split_once('.').map_or(0, |(_, fraction)| fraction.len())).min(12)
}

/// One step of the last digit shown.
pub fn resolution(field: &Field, value: &Value) -> f64 {
    0.1_f64.powi(decimals(field, value) as i32)
}

pub fn number(value: f64, decimals: usize) -> String {
    match format!("{value:.decimals$}") {
        text if text.len() > 14 => format!("{value:.4e}"),
        text if text.bytes().all(|byte| b"-0.".contains(&byte)) => text.trim_start_matches('-').into(),
        text => text,
    }
}

/// A scale on which round values fall in the middle of a row, so that each label is level with its value.
#[derive(Debug)]
pub struct Axis {
    /// The middle of the bottom row, in rows above zero.
    bottom: f64,
    rows: u16,
    /// The difference in value between two labels.
    step: f64,
    rows_a_step: u16,
    decimals: usize,
}

impl Axis {
    /// The finest scale that covers `low..=high` and has at least two labels.
    pub fn of(low: f64, high: f64, resolution: f64, rows: u16) -> Option<Axis> {
        let least = ((high - low) / f64::from(rows)).max(resolution).max(high.abs() * 1e-12) * 0.999;
        let spacings = if rows >= 5 { 2..=(rows / 2).min(4) } else { 1..=1 };
        let fit = |exponent: i32, digit: f64, rows_a_step: u16| {
            let step = digit * 10_f64.powi(exponent);
            let [first, last] = [low, high].map(|value| (value / step * f64::from(rows_a_step)).round());
            let spare = f64::from(rows - 1) - (last - first);
            let bottom = (first - (spare / 2.0).floor()).max(if low >= 0.0 { 0.0 } else { f64::MIN });
            let decimals = usize::try_from(-exponent).unwrap_or(0);
            (spare >= 0.0 && step >= least).then_some(Axis { bottom, rows, step, rows_a_step, decimals })
        };
        let exponent = least.log10().floor() as i32;
        let steps = (exponent..exponent + 3).flat_map(|exponent| [1.0, 2.0, 5.0].map(|digit| (exponent, digit)));
        let axes =
            steps.flat_map(|(exponent, digit)| spacings.clone().filter_map(move |rows| fit(exponent, digit, rows)));
        axes.min_by(|a, b| a.per_row().total_cmp(&b.per_row()))
    }

    fn per_row(&self) -> f64 {
        self.step / f64::from(self.rows_a_step)
    }

    /// The label of a row, counted from the top, if it has one.
    pub fn label(&self, row: u16) -> Option<String> {
        let steps = (self.bottom + f64::from(self.rows - 1 - row)) / f64::from(self.rows_a_step);
        (steps.fract() == 0.0).then(|| number(steps * self.step, self.decimals))
    }

    /// The row of braille dots for `value`, counted from the top.
    pub fn dot(&self, value: f64) -> u16 {
        let from_top = f64::from(self.rows) - 0.5 - (value / self.per_row() - self.bottom);
        ((from_top * 4.0) as u16).min(self.rows * 4 - 1)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_are_round_and_stand_at_their_values() {
        let axis = Axis::of(612.0, 890.0, 1.0, 7).unwrap();
        let labels: Vec<_> = (0..7).map(|row| axis.label(row).unwrap_or_default()).collect();
        assert_eq!(labels, ["900", "", "800", "", "700", "", "600"]);
        assert_eq!([900.0, 700.0, 600.0].map(|value| axis.dot(value) / 4), [0, 4, 6]);
    }

    #[test]
    fn any_range_fits_any_height() {
        let ranges = [(21.0, 21.0), (-0.013, 0.4), (-1e149, 1e149), (1e18, 1e18), (0.0, 1e-30), (101_324.9, 101_325.1)];
        for ((low, high), rows) in ranges.into_iter().flat_map(|range| (2..50).map(move |rows| (range, rows))) {
            let axis = Axis::of(low, high, 0.001, rows).unwrap();
            let [first, last] = [low, high].map(|value| value / axis.per_row() - axis.bottom);
            assert!(first >= -0.51 && last <= f64::from(rows) - 0.49, "{low}..{high}: {axis:?}");
            assert!((0..rows).filter_map(|row| axis.label(row)).count() >= 2, "{low}..{high}: {axis:?}");
        }
    }
}
