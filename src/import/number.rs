//! Scales, offsets and counts, as datasheets and spreadsheets write them.

use super::words::narrow;
use crate::text::{self, BadNumber};

/// `12`, and the `12.0` of a spreadsheet that shows decimals.
pub fn whole(text: &str) -> Option<u32> {
    let (digits, fraction) = text.split_once(['.', ',']).unwrap_or((text, "0"));
    digits.parse().ok().filter(|_| matches!(fraction, "0" | "00"))
}

/// In a sheet with `decimal_commas`, a point may group thousands.
pub fn decimal(cell: &str, decimal_commas: bool) -> Result<f64, String> {
    let plain = narrow(cell);
    let plain = plain.trim();
    let as_commas = if decimal_commas { plain.replace('.', ",") } else { plain.into() };
    if let Err(BadNumber::Ambiguous(number)) = text::parse_decimal(&as_commas) {
        let (thousands, fraction) = (number.replace(',', ""), number.replace(',', "."));
        let (mark, fraction) = (if decimal_commas { "," } else { "." }, fraction.trim_end_matches('0'));
        // A fourth decimal shows that the mark is not a thousands separator.
        let padding = if fraction.len() == number.len() { "0" } else { "" };
        let fraction = fraction.trim_end_matches('.').replace('.', mark) + padding;
        return Err(format!("could hold a thousands separator or a decimal mark: write {thousands} or {fraction}"));
    }
    text::parse_decimal(plain).map_err(|_| "is not a number: write one such as 0.1 or -40, or leave it empty".into())
}

/// What a register is multiplied by: `0.1`, `x0.1`, `1/10`, `/10` or `10^-1`.
pub fn scale(cell: &str, heading: &str, decimal_commas: bool) -> Result<f64, String> {
    let plain = narrow(cell);
    let number = |text: &str| decimal(text, decimal_commas);
    let times = plain.strip_prefix(['x', 'X', '×', '*']).or(plain.strip_suffix(['x', 'X', '×']));
    let factor = if let Some((above, below)) = plain.split_once(['/', '÷']) {
        (if above.is_empty() { 1.0 } else { number(above)? }) / number(below)?
    } else if let Some(exponent) = plain.strip_prefix("10^") {
        number(&format!("1e{exponent}"))?
    } else {
        let factor = number(times.unwrap_or(&plain))?;
        // Makers write "×10" and "gain 10" as often for a register that holds ten times the value.
        if factor > 1.0 && (times.is_some() || heading == "gain") {
            return Err(format!("could multiply or divide: write {factor}/1 to multiply, or 1/{factor} to divide"));
        }
        factor
    };
    if factor.is_normal() { Ok(factor) } else { Err("cannot scale a value: write 1, or leave it empty".into()) }
}
