//! Colours as themes write them, and the nearest that a terminal has.

use ratatui::style::Color;
use serde::de::Error;
use serde::{Deserialize, Deserializer};

use crate::text::excerpt;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Depth {
    None,
    Sixteen,
    Indexed,
    #[default]
    Full,
}

impl Depth {
    /// Uses only the environment, because querying the terminal can hang or swallow a key press.
    pub fn of(variable: &dyn Fn(&str) -> Option<String>) -> Depth {
        let term = variable("TERM").unwrap_or_default();
        if variable("NO_COLOR").is_some() || term.starts_with("vt") {
            Depth::None
        } else if term == "linux" {
            Depth::Sixteen
        } else if term.ends_with("-direct")
            || variable("COLORTERM").is_some_and(|it| it == "truecolor" || it == "24bit")
        {
            Depth::Full
        } else if term.contains("256") || ["kitty", "alacritty", "foot", "ghostty"].iter().any(|it| term.contains(it)) {
            Depth::Indexed
        } else {
            Depth::Sixteen
        }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Colour {
    /// The terminal's own.
    #[default]
    Default,
    /// One of the terminal's sixteen.
    Named(u8),
    Rgb([u8; 3]),
}

const NAMES: [&str; 8] = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];

impl Colour {
    fn parse(text: &str) -> Option<Colour> {
        let text = text.trim().to_lowercase();
        if let Some(digits) = text.strip_prefix('#').filter(|digits| digits.len() == 6) {
            let [_, red, green, blue] = u32::from_str_radix(digits, 16).ok()?.to_be_bytes();
            return Some(Colour::Rgb([red, green, blue]));
        }
        let (name, first) = text.strip_prefix("bright-").map_or((text.as_str(), 0), |name| (name, 8));
        let named = (first..).zip(NAMES).find(|(_, known)| *known == name).map(|(index, _)| Colour::Named(index));
        named.or((text == "default").then_some(Colour::Default))
    }

    pub fn at(self, depth: Depth) -> Color {
        match (self, depth) {
            (Colour::Default, _) | (_, Depth::None) => Color::Reset,
            (Colour::Named(index), _) => Color::Indexed(index),
            (Colour::Rgb([red, green, blue]), Depth::Full) => Color::Rgb(red, green, blue),
            (Colour::Rgb(rgb), Depth::Indexed) => Color::Indexed(of_256(rgb)),
            // Avoid colour 8, the only grey of the sixteen, because some palettes make it the same as the background.
            (Colour::Rgb(rgb), Depth::Sixteen) => {
                Some(of_16(rgb)).filter(|index| *index != 8).map_or(Color::Reset, Color::Indexed)
            }
        }
    }
}

fn of_256(rgb: [u8; 3]) -> u8 {
    let shade = |index: u8| match index.checked_sub(232) {
        Some(grey) => [8 + grey * 10; 3],
        None => [36, 6, 1].map(|weight| [0, 95, 135, 175, 215, 255][usize::from((index - 16) / weight % 6)]),
    };
    let distance =
        |index: &u8| shade(*index).iter().zip(rgb).map(|(a, b)| u32::from(a.abs_diff(b)).pow(2)).sum::<u32>();
    (16..=255).min_by_key(distance).unwrap_or_default()
}

/// Matches by hue, because matching by distance would turn every soft colour grey.
fn of_16(rgb: [u8; 3]) -> u8 {
    let (low, high) = (rgb.into_iter().min().unwrap_or(0), rgb.into_iter().max().unwrap_or(0));
    match (high - low, high) {
        (..40, ..64) => 0,
        (..40, ..192) => 8,
        (..40, ..224) => 7,
        (..40, _) => 15,
        (spread, _) => {
            let lit = |channel: usize| u8::from(f32::from(rgb[channel] - low) > f32::from(spread) * 0.56) << channel;
            lit(0) | lit(1) | lit(2) | u8::from(high > 224) << 3
        }
    }
}

impl<'de> Deserialize<'de> for Colour {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Colour, D::Error> {
        let text = String::deserialize(deserializer)?;
        Colour::parse(&text).ok_or_else(|| {
            D::Error::custom(format!(
                "'{}' is not a colour: write \"#rrggbb\", \"default\", or a name such as \"red\" or \"bright-blue\"",
                excerpt(&text)
            ))
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_colour_falls_back_to_its_own_hue() {
        let at = |text, depth| Colour::parse(text).unwrap().at(depth);
        assert_eq!(at("#FF8700", Depth::Indexed), Color::Indexed(208));
        assert_eq!(at("#808080", Depth::Indexed), Color::Indexed(244));
        for (text, index) in [("#7fc87f", 2), ("#e5c07b", 11), ("#f07178", 9), ("Bright-Blue", 12)] {
            assert_eq!(at(text, Depth::Sixteen), Color::Indexed(index), "{text}");
        }
        assert_eq!((at("red", Depth::None), at("#565d6b", Depth::Sixteen)), (Color::Reset, Color::Reset));
    }
}
