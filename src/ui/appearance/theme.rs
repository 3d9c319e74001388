//! Theme files, which name colours by role, and the styles that follow from them.

use std::path::Path;

use indexmap::IndexMap;
use ratatui::style::{Color, Style};
use serde::Deserialize;

use super::colour::{Colour, Depth};
use crate::document::{BadFile, Document};
use crate::files;
use crate::model::Level;
use crate::text::printable;

const FORMAT: u32 = 1;
const BUILT_IN: [(&str, &str); 5] = [
    ("dark", include_str!("../../../themes/dark.toml")),
    ("light", include_str!("../../../themes/light.toml")),
    ("high-contrast", include_str!("../../../themes/high-contrast.toml")),
    ("colour-blind", include_str!("../../../themes/colour-blind.toml")),
    ("monochrome", include_str!("../../../themes/monochrome.toml")),
];

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<u32>,
    #[serde(alias = "colors")]
    colours: Palette,
}

/// A role that is left out keeps the terminal's colour.
#[derive(Debug, Default, PartialEq, Deserialize)]
#[serde(deny_unknown_fields, default)]
pub struct Palette {
    background: Colour,
    text: Colour,
    dim: Colour,
    border: Colour,
    accent: Colour,
    selection: Colour,
    good: Colour,
    warning: Colour,
    danger: Colour,
    critical: Colour,
    series: Vec<Colour>,
}

#[derive(Default)]
pub struct Theme {
    pub name: String,
    /// What every cell starts as.
    pub base: Style,
    pub dim: Style,
    pub border: Style,
    pub accent: Style,
    pub selection: Style,
    pub good: Style,
    pub warning: Style,
    pub danger: Style,
    pub critical: Style,
    series: Vec<Style>,
}

pub fn name_of(path: &Path) -> String {
    printable(&path.file_stem().unwrap_or_default().to_string_lossy()).to_lowercase()
}

impl Palette {
    fn parse(file: &str, text: &str) -> Result<Palette, BadFile> {
        Ok(Document { file, text }.parse::<File>(FORMAT)?.colours)
    }

    pub fn built_in() -> IndexMap<String, Palette> {
        BUILT_IN.iter().filter_map(|&(name, text)| Some((name.into(), Palette::parse(name, text).ok()?))).collect()
    }

    pub fn load(path: &Path) -> Result<Palette, BadFile> {
        Palette::parse(&path.to_string_lossy(), &files::read_text(path)?)
    }

    pub fn theme(&self, name: &str, depth: Depth) -> Theme {
        let plain = Style::new();
        // Where a role has no colour, weight or reverse video stands in for it.
        let foreground = |colour: Colour, without: Style| match colour.at(depth) {
            Color::Reset => without,
            colour => plain.fg(colour),
        };
        let selection = match self.selection.at(depth) {
            colour if colour == Color::Reset || depth == Depth::Sixteen => plain.reversed(),
            colour => plain.bg(colour),
        };
        Theme {
            name: name.into(),
            base: plain.fg(self.text.at(depth)).bg(self.background.at(depth)),
            dim: foreground(self.dim, plain.dim()),
            border: foreground(self.border, plain.dim()),
            accent: foreground(self.accent, plain.bold()),
            selection,
            good: foreground(self.good, plain),
            warning: foreground(self.warning, plain.bold()),
            danger: foreground(self.danger, plain.underlined()).bold(),
            critical: foreground(self.critical, plain.reversed()).bold(),
            series: self.series.iter().map(|colour| foreground(*colour, plain)).collect(),
        }
    }
}

impl Theme {
    pub fn series(&self, index: usize) -> Style {
        self.series.get(index % self.series.len().max(1)).copied().unwrap_or_default()
    }

    pub fn level(&self, level: Level) -> Style {
        match level {
            Level::Plain => Style::new(),
            Level::Good => self.good,
            Level::Warning => self.warning,
            Level::Danger => self.danger,
            Level::Critical => self.critical,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const SAMPLE: &str = include_str!("../../../tests/data/theme-v1.toml");

    fn load(bytes: &[u8]) -> Result<Palette, String> {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join("mine.toml"), bytes).unwrap();
        Palette::load(&folder.path().join("mine.toml")).map_err(|error| error.to_string())
    }

    #[test]
    fn every_built_in_theme_loads() {
        assert_eq!(Palette::built_in().len(), BUILT_IN.len());
    }

    #[test]
    fn format_1_opens_however_it_was_saved() {
        let clean = load(SAMPLE.as_bytes()).unwrap();
        assert_eq!((clean.accent, clean.danger, clean.series.len()), (Colour::Rgb([255, 176, 0]), Colour::Named(9), 2));
        let windows = format!("\u{FEFF}{}", SAMPLE.replace('\n', "\r\n"));
        assert_eq!(load(windows.as_bytes()).unwrap(), clean);
        assert_eq!(load(&windows.encode_utf16().flat_map(u16::to_le_bytes).collect::<Vec<_>>()).unwrap(), clean);
    }

    #[test]
    fn mistakes_give_the_line_and_the_remedy() {
        for (text, message) in [
            ("[colours]\nacent = 'red'", "line 2: unknown key 'acent'. Did you mean 'accent'?"),
            ("[colours]\n\ndim = '#12'", "line 3: '#12' is not a colour"),
            ("format = 2\n[colours]", "Upgrade probetop"),
        ] {
            let error = load(text.as_bytes()).unwrap_err();
            assert!(error.contains(message), "{error}");
        }
    }
}
