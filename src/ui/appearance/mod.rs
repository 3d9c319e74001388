//! How the screen looks on this terminal: its theme, its colours and its characters.

mod colour;
mod theme;

use indexmap::IndexMap;
use ratatui::buffer::Buffer;

use super::protocol::Preferences;
use crate::document::BadFile;
use crate::files::profiles::is_path;
use crate::{files, text};
use colour::Depth;
pub use theme::Theme;
use theme::{Palette, name_of};

#[derive(Debug, thiserror::Error)]
pub enum BadTheme {
    #[error("there is no theme '{0}'. {1}")]
    Unknown(String, String),
    #[error(transparent)]
    File(#[from] BadFile),
}

#[derive(Default)]
pub struct Appearance {
    pub theme: Theme,
    pub low_bandwidth: bool,
    pub mouse: bool,
    /// Users' themes that could not be read, and were not asked for.
    pub broken: Vec<BadFile>,
    pub(super) ascii: bool,
    palettes: IndexMap<String, Palette>,
    depth: Depth,
}

/// Whether the terminal can show more than ASCII. The Linux console's fonts lack the characters of our charts.
fn shows_unicode(variable: &dyn Fn(&str) -> Option<String>) -> bool {
    let locale = ["LC_ALL", "LC_CTYPE", "LANG"].into_iter().find_map(variable);
    let term = variable("TERM").unwrap_or_default();
    locale.is_none_or(|locale| locale.to_lowercase().replace('-', "").contains("utf8"))
        && term != "linux"
        && !term.starts_with("vt")
}

impl Appearance {
    /// The first theme, in full colour.
    pub fn plain() -> Appearance {
        let mut appearance = Appearance { palettes: Palette::built_in(), ..Appearance::default() };
        appearance.select(0);
        appearance
    }

    pub fn of(preferences: &Preferences) -> Result<Self, BadTheme> {
        let Preferences { ascii, low_bandwidth, mouse, .. } = *preferences;
        let (theme, variable) = (preferences.theme.as_deref(), |name: &str| preferences.variables.get(name).cloned());
        // A 24-bit colour code is about half as long again as a 256-colour code.
        let depth = Depth::of(&variable).min(if low_bandwidth { Depth::Indexed } else { Depth::Full });
        let ascii = ascii || !shows_unicode(&variable);
        let mut appearance = Appearance { low_bandwidth, mouse, ascii, depth, ..Appearance::plain() };
        let wanted = theme.map(|name| name.to_lowercase().replace("color", "colour"));
        for path in files::user_files("themes") {
            match Palette::load(&path) {
                Ok(palette) => _ = appearance.palettes.insert(name_of(&path), palette),
                Err(error) if wanted == Some(name_of(&path)) => return Err(error.into()),
                Err(error) => appearance.broken.push(error),
            }
        }
        let index = match theme {
            None => 0,
            Some(path) if is_path(path) => {
                let path = std::path::Path::new(&preferences.folder).join(path);
                appearance.palettes.insert_full(name_of(&path), Palette::load(&path)?).0
            }
            Some(name) => {
                let names = || appearance.palettes.keys().map(String::as_str);
                names()
                    .position(|known| known.eq_ignore_ascii_case(name) || Some(known) == wanted.as_deref())
                    .ok_or_else(|| BadTheme::Unknown(text::excerpt(name), text::choices(name, names())))?
            }
        };
        appearance.select(index);
        Ok(appearance)
    }

    fn select(&mut self, index: usize) {
        self.theme = self.palettes.get_index(index).map(|(name, it)| it.theme(name, self.depth)).unwrap_or_default();
    }

    pub fn next_theme(&mut self) {
        let current = self.palettes.get_index_of(&self.theme.name).unwrap_or(0);
        self.select((current + 1) % self.palettes.len().max(1));
    }

    /// Replaces non-ASCII characters if need be. It runs last, so that widgets can ignore the terminal's limits.
    pub fn finish(&self, buffer: &mut Buffer) {
        for cell in buffer.content.iter_mut().filter(|cell| self.ascii && !cell.symbol().is_ascii()) {
            cell.set_char(cell.symbol().chars().next().map_or(' ', nearest_ascii));
        }
    }
}

/// An ASCII substitute for each character that we draw, so that the layout is the same without Unicode.
fn nearest_ascii(symbol: char) -> char {
    const LIKE: [(&str, char); 22] = [
        ("─·–−┄▃▄", '-'),
        ("│┃▌", '|'),
        ("╭╮╰╯┌┐└┘┏┓┗┛┤├┬┴┼✓", '+'),
        ("━▅", '='),
        ("▁", '_'),
        ("▂░", '.'),
        ("▆●", '*'),
        ("▇█", '#'),
        ("→▸▶", '>'),
        ("←", '<'),
        ("↑", '^'),
        ("↓", 'v'),
        ("✗×", 'x'),
        ("…≈±", '~'),
        ("○◐", 'o'),
        ("▲", '!'),
        ("°\u{2800}", ' '),
        ("²₂", '2'),
        ("³₃", '3'),
        ("µμ", 'u'),
        ("Ω", 'R'),
        ("’", '\''),
    ];
    match LIKE.iter().find(|(symbols, _)| symbols.contains(symbol)) {
        Some((_, like)) => *like,
        None if ('\u{2801}'..='\u{28FF}').contains(&symbol) => {
            const UPPER_DOTS: u32 = 0x1B;
            match (u32::from(symbol) & UPPER_DOTS, u32::from(symbol) & 0xFF & !UPPER_DOTS) {
                (0, _) => '.',
                (_, 0) => '\'',
                _ => ':',
            }
        }
        None => '?',
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_environment_decides_colours_and_characters() {
        for (environment, depth, unicode) in [
            ("TERM=xterm-256color COLORTERM=truecolor LANG=en_GB.UTF-8", Depth::Full, true),
            ("TERM=tmux-256color LANG=C.utf8", Depth::Indexed, true),
            ("TERM=screen", Depth::Sixteen, true),
            ("TERM=xterm-256color LC_ALL=C LANG=en_GB.UTF-8", Depth::Indexed, false),
            ("TERM=xterm LANG=de_DE.ISO-8859-1", Depth::Sixteen, false),
            ("TERM=linux LANG=C.UTF-8", Depth::Sixteen, false),
            ("TERM=vt100 COLORTERM=truecolor", Depth::None, false),
            ("TERM=xterm-256color COLORTERM=truecolor NO_COLOR=1", Depth::None, true),
        ] {
            let variable = |name: &str| {
                environment.split(' ').find_map(|pair| Some(pair.strip_prefix(name)?.strip_prefix('=')?.to_string()))
            };
            assert_eq!((Depth::of(&variable), shows_unicode(&variable)), (depth, unicode), "{environment}");
        }
    }
}
