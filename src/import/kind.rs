//! The ways in which datasheets spell data types and their sizes.

use super::words::{key, listed};
use crate::profile::coding::{Class, Kind};

/// A row's type, before its table is known.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Type {
    Unstated,
    Bool,
    Exact(Kind),
    /// A name such as `int`, at the width that most makers mean by it.
    Usual(Kind),
}

/// What a size column or a range of addresses says.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Size {
    Registers(usize),
    Bytes(usize),
    /// Under a heading that does not say which.
    Either(usize),
}

impl Size {
    fn allows(self, width: usize) -> bool {
        match self {
            Size::Registers(count) => count == width.div_ceil(2),
            Size::Bytes(count) => count.div_ceil(2) == width.div_ceil(2),
            Size::Either(count) => count == width || count == width.div_ceil(2),
        }
    }
}

/// The most that one read can fetch.
const LONGEST_STRING: usize = 250;

const EXACT: [(&str, &str); 10] = [
    ("u8", "byte usint uchar unsignedchar"),
    ("i8", "sint signedchar"),
    ("u16", "word ushort unsignedshort enum bitfield bitmap bitmask flags hex"),
    ("i16", "short signedshort"),
    ("u32", "dword udint doubleword"),
    ("i32", "dint"),
    ("u64", "qword lword ulint ulonglong unsignedlonglong"),
    ("i64", "lint longlong"),
    ("f32", "float real single ieee754 ieee754float floatieee754 ieeefloat floatingpoint"),
    ("f64", "double lreal"),
];

const USUAL: [(&str, &str); 5] = [
    ("u16", "uint unsigned unsignedint unsignedinteger"),
    ("i16", "int integer signed signedint signedinteger"),
    ("u32", "ulong unsignedlong"),
    ("i32", "long signedlong"),
    ("bcd16", "bcd"),
];

/// What stands round the number of bits in `uint16_t`, `INT32U` or `32-bit float`.
const SIZED: [(&str, &str); 4] = [
    ("u", "u ui uint intu unsigned unsignedint unsignedinteger intunsigned integerunsigned word enum field map acc"),
    ("i", "i s int sint ints integer signed signedint signedinteger intsigned integersigned"),
    ("f", "f fp float real floatingpoint"),
    ("bcd", "bcd"),
];

impl Type {
    pub fn parse(cell: Option<&str>, size: Option<Size>) -> Result<Type, String> {
        let named = cell.map_or(Ok(Type::Unstated), |cell| Type::named(&key(cell), size))?;
        let Some(size) = size else { return Ok(named) };
        match named {
            Type::Usual(usual) => {
                let mut widths = [2, 4, 8].into_iter().filter(|&width| size.allows(width));
                match (widths.next(), widths.next()) {
                    (Some(width), None) => Ok(Type::Exact(Kind { width, ..usual })),
                    _ if size.allows(usual.width) => Ok(named),
                    _ => Err("does not say its width: write a type such as i16, u32 or u64".into()),
                }
            }
            _ if size.allows(named.kind().width) => Ok(named),
            Type::Unstated => Err("is needed for a value of several registers: write one such as u32 or f32".into()),
            _ => Err("does not fit the size that the row gives: correct one, or give each value a row".into()),
        }
    }

    fn named(word: &str, size: Option<Size>) -> Result<Type, String> {
        let look_up = |lists: &[(&'static str, &str)], word| lists.iter().find(|it| listed(it.1, word)).map(|it| it.0);
        let plain = word.replace("ieee754", "").replace("bits", "").replace("bit", "");
        let (digits, letters): (String, String) = plain.chars().partition(char::is_ascii_digit);
        let c_name = letters.strip_suffix("intt").map(|sign| format!("{sign}int"));
        let sized = look_up(&SIZED, c_name.as_deref().unwrap_or(&letters)).map(|class| format!("{class}{digits}"));
        if listed("bool boolean bit coil binary digital", word) {
            Ok(Type::Bool)
        } else if listed("string str ascii char chars text", &letters) {
            let width = match (digits.parse::<usize>(), size) {
                (Ok(bytes), _) | (_, Some(Size::Bytes(bytes))) => Some(bytes),
                (_, Some(Size::Registers(count))) => count.checked_mul(2),
                _ => None,
            };
            let width = width.filter(|width| (1..=LONGEST_STRING).contains(width));
            let width = width.ok_or(format!("needs a length of 1 to {LONGEST_STRING} characters: write string(16)"))?;
            Ok(Type::Exact(Kind { class: Class::Text, width: width.next_multiple_of(2) }))
        } else if let Some(kind) = look_up(&USUAL, word).and_then(Kind::named) {
            Ok(Type::Usual(kind))
        } else {
            let kind = look_up(&EXACT, word).or(sized.as_deref()).and_then(Kind::named).filter(|kind| kind.width != 3);
            let known = "u16, i16, u32, i32, u64, i64, f32, f64, bcd16, bcd32, bool or string(16)";
            kind.map(Type::Exact).ok_or(format!("is not a type: use {known}"))
        }
    }

    pub fn kind(self) -> Kind {
        match self {
            Type::Exact(kind) | Type::Usual(kind) => kind,
            Type::Unstated | Type::Bool => Kind::default(),
        }
    }

    pub fn may_be_a_bit(self) -> bool {
        matches!(self, Type::Unstated | Type::Bool)
    }
}

/// As a profile spells it.
pub fn name_of(kind: Kind) -> String {
    let class = match kind.class {
        Class::Unsigned => "u",
        Class::Signed => "i",
        Class::Float => "f",
        Class::Bcd => "bcd",
        Class::Text => return "string".into(),
    };
    format!("{class}{}", kind.width * 8)
}
