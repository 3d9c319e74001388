//! What follows the colon in a hole, such as `+07.2f`: finding a number that is written so, and writing one.

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Format {
    /// It always has a sign.
    pub is_signed: bool,
    /// It is filled to its width with zeros, and not with spaces.
    pub has_zeros: bool,
    pub width: Option<usize>,
    pub decimals: Option<usize>,
    pub notation: Notation,
    pub is_lower_case: bool,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Notation {
    /// Any decimal number, or a word if its field takes words.
    #[default]
    Free,
    Fixed,
    Exponent,
    Integer,
    Hex,
    Binary,
    Word,
    /// One raw byte.
    Byte,
}

const WIDEST: usize = 255;

fn count(bytes: &[u8], test: impl Fn(&u8) -> bool) -> usize {
    bytes.iter().take_while(|byte| test(byte)).count()
}

impl Format {
    pub fn parse(text: &str) -> Option<Format> {
        let (is_signed, text) = text.strip_prefix('+').map_or((false, text), |rest| (true, rest));
        let (size, letter) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
        let (width, decimals) = size.split_once('.').map_or((size, None), |(width, decimals)| (width, Some(decimals)));
        let number = |digits: &str| digits.parse().ok().filter(|it| *it <= WIDEST && !digits.starts_with('+'));
        let notation = match (letter, decimals) {
            ("", None) => Notation::Free,
            ("f", _) => Notation::Fixed,
            ("e" | "E", _) => Notation::Exponent,
            ("d", None) => Notation::Integer,
            ("x" | "X", None) if !is_signed => Notation::Hex,
            ("b", None) if !is_signed => Notation::Binary,
            ("s", None) if !is_signed => Notation::Word,
            ("c", None) if text == "c" => {
                return Some(Format {
                    width: Some(1),
                    decimals: Some(0),
                    notation: Notation::Byte,
                    ..Format::default()
                });
            }
            _ => return None,
        };
        Some(Format {
            is_signed,
            has_zeros: width.starts_with('0'),
            width: if width.is_empty() { None } else { Some(number(width).filter(|it| *it > 0)?) },
            decimals: match decimals {
                Some(digits) => Some(number(digits).filter(|it| *it <= 17)?),
                None => (notation == Notation::Integer).then_some(0),
            },
            notation,
            is_lower_case: letter.starts_with(char::is_lowercase),
        })
    }

    pub fn radix(self) -> Option<u32> {
        match self.notation {
            Notation::Hex => Some(16),
            Notation::Binary => Some(2),
            _ => None,
        }
    }

    /// The least and the most that it can show, if it has a width.
    pub fn span(self) -> Option<[f64; 2]> {
        let width = self.width? as i32;
        if let Some(radix) = if self.notation == Notation::Byte { Some(256) } else { self.radix() } {
            return Some([0.0, f64::from(radix).powi(width) - 1.0]);
        }
        let decimals = self.decimals.filter(|_| self.notation != Notation::Exponent)? as i32;
        let most = |digits: i32| (10f64.powi(digits.max(0)) - 1.0) / 10f64.powi(decimals);
        let digits = width - i32::from(decimals > 0);
        Some([-most(digits - 1), most(digits - i32::from(self.is_signed))])
    }

    /// The length of the number that starts `bytes`, with any spaces before it. `next` is the first byte of the literal
    /// that follows the hole, which is not taken for a decimal point or an exponent.
    pub fn number_length(self, bytes: &[u8], next: Option<u8>) -> Option<usize> {
        let spaces = |at: usize| if self.has_zeros { at } else { at + count(&bytes[at..], |byte| *byte == b' ') };
        let digits = |at: usize| count(bytes.get(at..).unwrap_or_default(), u8::is_ascii_digit);
        let has = |at: usize, marks: &[u8]| bytes.get(at).is_some_and(|byte| marks.contains(byte));
        let mut at = spaces(0);
        if let Some(radix) = self.radix() {
            return Some(at + count(&bytes[at..], |byte| char::from(*byte).is_digit(radix))).filter(|end| *end > at);
        } else if has(at, b"+-") {
            at = spaces(at + 1);
        } else if self.is_signed && at == 0 {
            // Some devices put a space for a plus.
            return None;
        }
        let whole = digits(at);
        at += whole;
        let fraction = match self.decimals {
            Some(0) => 0,
            Some(decimals) if has(at, b".") && digits(at + 1) >= decimals => 1 + decimals,
            Some(_) => return None,
            None if has(at, b".") && next != Some(b'.') => 1 + digits(at + 1),
            None => 0,
        };
        at += fraction;
        let sign = usize::from(has(at + 1, b"+-"));
        let exponent = if has(at, b"eE") && next != Some(bytes[at]) { digits(at + 1 + sign) } else { 0 };
        match (self.notation, exponent) {
            _ if whole == 0 && fraction < 2 => None,
            (Notation::Free | Notation::Exponent, 1..) => Some(at + 1 + sign + exponent),
            (Notation::Exponent, 0) => None,
            _ => Some(at),
        }
    }

    /// The nearest to `number` that it can show. `None` if that is too wide.
    pub fn write(self, number: f64) -> Option<String> {
        let size = number.abs();
        let digits = match (self.notation, self.decimals) {
            (Notation::Hex | Notation::Binary, _) if !(0.0..1e16).contains(&number) => return None,
            (Notation::Hex | Notation::Binary, _) => return self.write_integer(number.round() as i128),
            (Notation::Exponent, decimals) => {
                let plain = decimals.map_or_else(|| format!("{size:e}"), |decimals| format!("{size:.decimals$e}"));
                let (mantissa, exponent) = plain.split_once('e')?;
                format!("{mantissa}{}{:+03}", if self.is_lower_case { 'e' } else { 'E' }, exponent.parse::<i32>().ok()?)
            }
            (_, Some(decimals)) => format!("{size:.decimals$}"),
            (Notation::Free, _) if self.width.is_none() && size != 0.0 && !(1e-9..1e15).contains(&size) => {
                format!("{size:E}")
            }
            _ => {
                // The decimals give way to the width.
                let room = self.width.unwrap_or(usize::MAX) - usize::from(self.is_signed || number < 0.0);
                let shorter = (0..=17).rev().map(|decimals| format!("{size:.decimals$}"));
                [size.to_string()].into_iter().chain(shorter).find(|digits| digits.len() <= room)?
            }
        };
        self.fill(number < 0.0 && digits.parse() != Ok(0.0), &digits)
    }

    pub fn write_integer(self, integer: i128) -> Option<String> {
        let digits = match self.notation {
            Notation::Hex if self.is_lower_case => format!("{integer:x}"),
            Notation::Hex => format!("{integer:X}"),
            Notation::Binary => format!("{integer:b}"),
            Notation::Integer | Notation::Free => integer.unsigned_abs().to_string(),
            _ => return self.write(integer as f64),
        };
        self.fill(integer < 0, &digits)
    }

    fn fill(self, is_negative: bool, digits: &str) -> Option<String> {
        let sign = if is_negative { "-" } else { &"+"[..usize::from(self.is_signed)] };
        let room = self.width.map_or(Some(0), |width| width.checked_sub(sign.len() + digits.len()))?;
        Some(match (self.has_zeros, self.is_signed) {
            (true, _) => format!("{sign}{}{digits}", "0".repeat(room)),
            (false, true) => format!("{sign}{}{digits}", " ".repeat(room)),
            (false, false) => format!("{}{sign}{digits}", " ".repeat(room)),
        })
    }

    /// `None` if it is too wide.
    pub fn write_word(self, word: &str) -> Option<String> {
        let room = self.width.map_or(Some(0), |width| width.checked_sub(word.len()))?;
        Some(format!("{}{word}", " ".repeat(room)))
    }

    /// What it takes, for a message.
    pub fn describe(self) -> String {
        let what = match (self.notation, self.decimals) {
            (Notation::Hex, _) => "a hex number".into(),
            (Notation::Binary, _) => "a binary number".into(),
            (Notation::Word, _) => "a word".into(),
            (Notation::Byte, _) => return "one byte".into(),
            (Notation::Exponent, Some(decimals)) => {
                format!("{} and an exponent", crate::text::counted(decimals + 1, "digit"))
            }
            (Notation::Exponent, _) => "a number with an exponent".into(),
            (_, Some(0)) => "a whole number".into(),
            (_, Some(decimals)) => format!("a number with {}", crate::text::counted(decimals, "decimal")),
            (_, None) => "a number".to_string(),
        };
        self.width.map_or(what.clone(), |width| format!("{what}, {width} wide"))
    }
}
