//! Matches bytes against a pattern. Each token takes what it can and is never tried again, so the time is linear.

use std::ops::Range;

use memchr::memmem;

use super::format::{Format, Notation};
use super::token::{Pattern, Target, Token};
use crate::model::{Coding, CommSetting, DataType, FieldId, Meaning, Profile, Reason, TypeClass, Value};
use crate::text::from_device;

#[derive(Clone, Debug)]
pub struct Hole {
    pub target: Target,
    pub range: Range<usize>,
    pub value: Value,
}

#[derive(Clone, Debug, Default)]
pub struct Captured {
    pub address: Option<u8>,
    pub holes: Vec<Hole>,
    /// How many bytes matched.
    pub length: usize,
}

impl Captured {
    pub fn range_of(&self, field: FieldId) -> Range<usize> {
        self.holes.iter().find(|hole| hole.target == Target::Field(field)).map_or(0..0, |hole| hole.range.clone())
    }
}

/// At this byte, the token of this index did not match. If the index is past the last, the line should have ended.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Mismatch {
    pub at: usize,
    pub token: usize,
}

/// What SCPI gives for infinity and for no number. No instrument measures these.
const SCPI_CODES: [(f64, &str); 3] = [(9.9e37, "overload"), (-9.9e37, "overload"), (9.91e37, "not a number")];

fn spaces(bytes: &[u8]) -> usize {
    bytes.iter().take_while(|byte| **byte == b' ').count()
}

/// How an address is coded among bytes.
pub(super) fn address_coding(profile: &Profile) -> Coding {
    let field = profile.fields.iter().find(|field| field.sets() == Some(CommSetting::Address));
    let byte = || Coding { kind: DataType { class: TypeClass::Unsigned, width: 1 }, ..Coding::default() };
    field.map_or_else(byte, |field| field.coding.clone())
}

impl Pattern {
    /// Text must match as a whole, and other bytes only at their start.
    pub fn read(&self, profile: &Profile, bytes: &[u8]) -> Result<Captured, Mismatch> {
        let (mut captured, mut at) = (Captured::default(), 0);
        for (index, token) in self.tokens.iter().enumerate() {
            let (rest, following, mismatch) = (&bytes[at..], &self.tokens[index + 1..], Mismatch { at, token: index });
            at += match token {
                Token::Literal(literal) if rest.starts_with(literal) => literal.len(),
                Token::Literal(literal) => {
                    let same = rest.iter().zip(literal).take_while(|(a, b)| a == b).count();
                    return Err(Mismatch { at: at + same, ..mismatch });
                }
                Token::Spaces(_) => {
                    let ends_here = rest.is_empty() && matches!(following, [] | [Token::Hole(..) | Token::Any(_)]);
                    // Spaces before a hole that has a width may be its own.
                    let is_fixed = matches!(following, [Token::Hole(_, it), ..] if it.width.is_some() && !it.has_zeros);
                    let count = if let (true, Token::Spaces(count)) = (is_fixed, token) {
                        spaces(rest).min(*count)
                    } else {
                        spaces(rest)
                    };
                    Some(count).filter(|count| *count > 0 || ends_here).ok_or(mismatch)?
                }
                Token::Any(_) if self.is_text => {
                    reach(rest, following.first()).ok_or(Mismatch { token: index + 1, ..mismatch })?
                }
                Token::Any(example) => rest.get(..example.len()).ok_or(Mismatch { at: bytes.len(), ..mismatch })?.len(),
                Token::Hole(target, format) => {
                    let (length, value) = match (*target, self.is_text) {
                        (Target::Address, true) => address(*format, rest),
                        (Target::Field(id), true) => spelt(self.coding(profile, id), *format, rest, following.first()),
                        (Target::Address, false) => coded(&address_coding(profile), rest),
                        (Target::Field(id), false) => coded(self.coding(profile, id), rest),
                    }
                    .ok_or(if self.is_text {
                        mismatch
                    } else {
                        Mismatch { at: bytes.len(), ..mismatch }
                    })?;
                    // Straight after another hole, nothing marks it as empty, and a line that has lost a byte would fit.
                    if length == 0 && format.width.is_some() && matches!(self.tokens[..index], [.., Token::Hole(..)]) {
                        return Err(mismatch);
                    }
                    if *target == Target::Address {
                        let number = value.number().and_then(|number| u8::try_from(number as i64).ok());
                        captured.address = Some(
                            number.filter(|it| captured.address.is_none_or(|first| first == *it)).ok_or(mismatch)?,
                        );
                    }
                    captured.holes.push(Hole { target: *target, range: at..at + length, value });
                    length
                }
            };
        }
        if self.is_text && at + spaces(&bytes[at..]) < bytes.len() {
            return Err(Mismatch { at, token: self.tokens.len() });
        }
        Ok(Captured { length: at, ..captured })
    }
}

/// How far it is to the token `next`, or to the end if there is none.
fn reach(rest: &[u8], next: Option<&Token>) -> Option<usize> {
    match next {
        Some(Token::Literal(literal)) => memmem::find(rest, literal),
        Some(Token::Spaces(_)) => Some(memchr::memchr(b' ', rest).unwrap_or(rest.len())),
        _ => Some(rest.len()),
    }
}

fn coded(coding: &Coding, rest: &[u8]) -> Option<(usize, Value)> {
    rest.get(..coding.kind.width).map(|bytes| (bytes.len(), coding.decode(bytes)))
}

fn address(format: Format, rest: &[u8]) -> Option<(usize, Value)> {
    if format.notation == Notation::Byte {
        return rest.first().map(|it| (1, Value::Int((*it).into())));
    } else if format.notation == Notation::Word {
        return rest
            .first()
            .filter(|it| it.is_ascii_alphabetic())
            .map(|it| (1, Value::Int(it.to_ascii_uppercase().into())));
    }
    let radix = format.radix().unwrap_or(10);
    let length = format.width.unwrap_or_else(|| rest.iter().take_while(|it| char::from(**it).is_digit(radix)).count());
    let digits = str::from_utf8(rest.get(..length)?).ok()?.trim_start();
    Some((length, Value::Int(u8::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))?.into())))
}

fn is_word(code: u64, coding: &Coding) -> bool {
    !coding.kind.class.is_digits() || f64::from_bits(code).is_nan()
}

/// Whether any word may stand in its hole.
pub(super) fn takes_words(coding: &Coding) -> bool {
    match &coding.meaning {
        _ if coding.kind.class == TypeClass::Text => true,
        Meaning::States(states) => coding.kind.class.is_digits() && states.iter().any(|state| is_word(state.0, coding)),
        Meaning::Flags { .. } => !coding.spelling.words.is_empty(),
        _ => false,
    }
}

/// The length and the value of the hole that starts `rest`.
fn spelt(coding: &Coding, format: Format, rest: &[u8], next: Option<&Token>) -> Option<(usize, Value)> {
    let literal = if let Some(Token::Literal(literal)) = next { Some(&literal[..]) } else { None };
    let is_end = |at: usize| match next {
        Some(Token::Literal(literal)) => rest[at..].starts_with(literal),
        Some(Token::Spaces(_)) => rest.get(at).is_none_or(|byte| *byte == b' '),
        Some(_) => false,
        None => spaces(&rest[at..]) == rest.len() - at,
    };
    let taken = |length: usize| Some((length, value_of(coding, format, rest.get(..length)?)?));
    let padding = if format.has_zeros { 0 } else { spaces(rest) };
    let empty = || [0, padding].into_iter().find(|&at| is_end(at)).and_then(taken);
    if let Some(width) = format.width {
        return taken(width).or_else(empty);
    }
    // The profile's own words come first, since one may hold a space, or start as a number does.
    let words = coding.spelling.words.iter().filter(|word| rest[padding..].starts_with(word.1.as_bytes()));
    let word = words.map(|word| padding + word.1.len()).filter(|&end| is_end(end)).max();
    if let Some(end) = word.filter(|_| !matches!(coding.meaning, Meaning::Flags { .. })) {
        return taken(end);
    } else if takes_words(coding) {
        let next = next.filter(|next| !matches!((&coding.meaning, next), (Meaning::Flags { .. }, Token::Spaces(_))));
        return taken(padding + reach(&rest[padding..], next)?);
    }
    let Some(end) = format.number_length(rest, literal.and_then(|it| it.first().copied())) else { return empty() };
    taken(if literal.is_some() { end + spaces(&rest[end..]) } else { end })
}

/// `None` if `bytes` is not something that the field takes.
pub fn value_of(coding: &Coding, format: Format, bytes: &[u8]) -> Option<Value> {
    if let (Notation::Byte, [byte]) = (format.notation, bytes) {
        return number_of(coding, Format { notation: Notation::Hex, ..format }, &format!("{byte:X}"));
    }
    let trimmed = bytes.trim_ascii();
    let word = |spelt: &[u8]| coding.spelling.words.iter().find(|word| word.1.as_bytes() == spelt).map(|word| word.0);
    match &coding.meaning {
        Meaning::Flags { names, inverted } if takes_words(coding) => {
            let given = trimmed.split(|byte| b" ,".contains(byte)).filter(|it| !it.is_empty());
            let (known, unknown): (Vec<_>, Vec<_>) = given.partition(|it| word(it).is_some());
            let is_raised = |bit: u64| known.iter().any(|it| word(it) == Some(bit)) != *inverted;
            let raised = names.iter().filter(|name| is_raised(name.0)).map(|name| name.1.clone());
            return Some(Value::Flags(
                raised.chain(unknown.iter().take(16).map(|it| from_device(it).into())).collect(),
            ));
        }
        _ if trimmed.is_empty() && word(trimmed).is_none() => {
            return Some(Value::Absent(Reason::Given("empty".into())));
        }
        _ if coding.kind.class == TypeClass::Text => return Some(Value::Text(from_device(trimmed).into())),
        _ => {}
    }
    let number = || {
        let end = format.number_length(bytes, None).filter(|&end| end + spaces(&bytes[end..]) == bytes.len())?;
        let is_full = !format.has_zeros || end == bytes.len();
        number_of(coding, format, &str::from_utf8(&bytes[..end]).ok().filter(|_| is_full)?.replace(' ', ""))
    };
    let known = word(trimmed).filter(|code| is_word(*code, coding) || format.radix().is_none());
    // A state that the profile does not name keeps the device's word.
    let unknown = || takes_words(coding).then(|| Value::Text(from_device(trimmed).into()));
    known.map(|code| coding.value_of(code)).or_else(number).or_else(unknown)
}

fn number_of(coding: &Coding, format: Format, digits: &str) -> Option<Value> {
    let (class, width) = (coding.kind.class, coding.kind.width);
    let out_of_range = || Value::Absent(Reason::Given(format!("{digits} is out of range").into()));
    let raw = format.radix().map(|radix| u64::from_str_radix(digits, radix));
    let number: f64 = match raw {
        Some(Ok(raw)) if !class.is_digits() => {
            let bytes = raw.to_be_bytes();
            return Some(if bytes[..8 - width] == [0; 8][width..] {
                coding.decode(&bytes[8 - width..])
            } else {
                out_of_range()
            });
        }
        Some(Ok(raw)) => raw as f64,
        Some(Err(_)) => return Some(out_of_range()),
        None => digits.parse::<f64>().ok()? + 0.0,
    };
    let is_named = coding.missing.iter().any(|(code, _)| *code == number.to_bits());
    if let Some((_, why)) = SCPI_CODES.iter().find(|code| code.0 == number && !is_named) {
        return Some(Value::Absent(Reason::Given((*why).into())));
    }
    let word = coding.spelling.words.iter().find(|word| word.1.parse() == Ok(number));
    Some(match (class, word) {
        (_, Some((code, _))) => coding.value_of(*code),
        (TypeClass::Float, _) if width == 4 => coding.value_of((number as f32).to_bits().into()),
        (TypeClass::Float | TypeClass::Decimal | TypeClass::DegreesMinutes, _) => coding.value_of(number.to_bits()),
        _ => {
            let integer =
                digits.parse().ok().or((number.fract() == 0.0 && number.abs() < 1e15).then_some(number as i128))?;
            let whole = Coding { kind: coding.kind, sign: coding.sign, ..Coding::default() };
            let raw = whole
                .raw_of(&Value::integer(integer))
                .ok()
                .filter(|_| (i64::MIN.into()..=u64::MAX.into()).contains(&integer));
            raw.map_or_else(out_of_range, |raw| {
                coding.value_of(raw >> coding.bits.map_or(0, |bits| bits.0) & coding.mask())
            })
        }
    })
}
