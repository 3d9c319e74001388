//! A field's recent history as one row of block characters.

use super::axis::resolution;
use super::chart::series_style;
use super::{Canvas, Rect, Span};
use crate::model::FieldId;
use crate::service::store::{Column, Freshness, WatchedDevice};
use crate::time::{Time, millis};

/// Without the full block, so that neighbouring rows do not run together.
const BLOCKS: [char; 7] = ['▁', '▂', '▃', '▄', '▅', '▆', '▇'];

/// Each cell shows the middle of its column's range. A range that is much wider than the median holds a spike, so its
/// cell shows the extreme that is further from the typical value.
fn blocks(columns: &[Option<Column>], resolution: f64) -> String {
    let median = |of: &dyn Fn(&Column) -> f64| {
        let mut sorted: Vec<_> = columns.iter().flatten().map(of).collect();
        sorted.sort_by(f64::total_cmp);
        sorted.get(sorted.len().saturating_sub(1) / 2).copied().unwrap_or_default()
    };
    let middle = |column: &Column| column.min.midpoint(column.max);
    let (noise, centre) = (median(&|column| column.max - column.min), median(&middle));
    let height = |column: &Column| match column.max - column.min > 1.5 * noise {
        true if column.max - centre >= centre - column.min => column.max,
        true => column.min,
        false => middle(column),
    };
    let (low, high) =
        columns.iter().flatten().map(height).fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it), high.max(it)));
    // Keep a minimum scale, so that noise and a flickering last digit do not fill the whole height.
    let span = (high - low).max(noise * 2.0).max(resolution * 6.0);
    let floor = low - (span - (high - low)) * 0.2;
    let block = |column: &Column| BLOCKS[(((height(column) - floor) / span * 6.0).round() as usize).min(6)];
    columns.iter().map(|column| column.as_ref().map_or(' ', block)).collect()
}

pub fn draw(canvas: &mut Canvas, row: Rect, now: Time, watched: &WatchedDevice, id: FieldId) {
    let Some(history) = watched.history(id) else { return };
    let step =
        millis(watched.device.timing.interval.as_secs().clamp(if canvas.low_bandwidth { 5 } else { 1 }, 60) * 1000);
    let end = if watched.state(now) == Freshness::Live { watched.sampled.unwrap_or(now) } else { now };
    let field = watched.field(id);
    let text = blocks(&history.columns(end, step, row.width.into()), resolution(field, &watched.values[id]));
    // Only the primary readings are coloured.
    let stands_out = field.primary || watched.shown.first() == Some(&id);
    let style = if stands_out { series_style(canvas.theme, watched, id, now) } else { canvas.theme.border };
    canvas.put(row, Span::styled(text, style));
}

#[cfg(test)]
mod tests {
    use super::*;

    fn drawn(spans: &[(f64, f64)]) -> String {
        let column = |&(min, max): &(f64, f64)| (!min.is_nan()).then_some(Column { min, max, joined: true });
        blocks(&spans.iter().map(column).collect::<Vec<_>>(), 0.1)
    }

    #[test]
    fn spikes_stand_out_of_noise_in_either_direction_and_gaps_stay_gaps() {
        let normal = (9.0, 11.0);
        assert_eq!(drawn(&[normal, normal, (9.0, 50.0), normal, (f64::NAN, 0.0), normal]), "▁▁▇▁ ▁");
        assert_eq!(drawn(&[normal, (-30.0, 11.0), normal]), "▇▁▇");
        assert_eq!(drawn(&[normal, normal, normal]), "▂▂▂");
    }
}
