//! The latest lines that a device has printed between its values.

use super::{Canvas, Line, Rect, Span, cells, take_bottom};
use crate::service::store::WatchedDevice;
use crate::time::wall_clock;

/// Takes at most `most` rows off the bottom of `area`.
pub fn draw(canvas: &mut Canvas, area: &mut Rect, watched: &WatchedDevice, most: u16) {
    let rows = take_bottom(area, cells(watched.log.len()).min(most));
    for (row, (time, text)) in rows.rows().zip(watched.log.iter().skip(watched.log.len() - usize::from(rows.height))) {
        let clock = Span::styled(format!("{:.8} ", wall_clock(*time)), canvas.theme.dim);
        canvas.put(row, Line::from(vec![clock, Span::raw(text.as_str())]));
    }
}
