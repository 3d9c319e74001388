//! Parses a field's `formula`: numbers, fields, `+ - * / % ^`, brackets and functions.

use crate::model::{Expression, Operation};
use crate::text::{self, excerpt};

pub const LONGEST_FORMULA: usize = 1000;
const DEEPEST: usize = 50;

const CONSTANTS: [(&str, f64); 2] = [("pi", std::f64::consts::PI), ("e", std::f64::consts::E)];

/// Angles are in radians. There is no `log`, since people disagree on its base.
const FUNCTIONS: [(&str, Operation); 27] = {
    use Operation::{Binary, Unary};
    [
        ("abs", Unary(f64::abs)),
        ("sqrt", Unary(f64::sqrt)),
        ("cbrt", Unary(f64::cbrt)),
        ("exp", Unary(f64::exp)),
        ("ln", Unary(f64::ln)),
        ("log10", Unary(f64::log10)),
        ("log2", Unary(f64::log2)),
        ("sin", Unary(f64::sin)),
        ("cos", Unary(f64::cos)),
        ("tan", Unary(f64::tan)),
        ("asin", Unary(f64::asin)),
        ("acos", Unary(f64::acos)),
        ("atan", Unary(f64::atan)),
        ("sinh", Unary(f64::sinh)),
        ("cosh", Unary(f64::cosh)),
        ("tanh", Unary(f64::tanh)),
        ("degrees", Unary(f64::to_degrees)),
        ("radians", Unary(f64::to_radians)),
        ("floor", Unary(f64::floor)),
        ("ceil", Unary(f64::ceil)),
        ("round", Unary(f64::round)),
        ("trunc", Unary(f64::trunc)),
        ("min", Binary(f64::min)),
        ("max", Binary(f64::max)),
        ("pow", Binary(f64::powf)),
        ("atan2", Binary(f64::atan2)),
        ("hypot", Binary(f64::hypot)),
    ]
};

#[derive(Debug, PartialEq, thiserror::Error)]
pub enum BadFormula {
    #[error("a formula may be at most {LONGEST_FORMULA} characters long")]
    TooLong,
    #[error("a formula may be nested at most {DEEPEST} deep")]
    TooDeep,
    #[error("the formula ends where {0} should follow")]
    Ends(&'static str),
    #[error("the formula has '{}' where {wanted} should be", excerpt(rest))]
    Unexpected { wanted: &'static str, rest: String },
    #[error("log could be either of two: write ln or log10")]
    Log,
    #[error("there is no function '{}'. {}", excerpt(.0), text::choices(.0, FUNCTIONS.map(|it| it.0)))]
    UnknownFunction(String),
    #[error("{0} takes {1}")]
    Arguments(&'static str, &'static str),
}

/// Returns the expression, and the names of its inputs. A constant's name is a field's if `is_field` says so.
pub fn parse<'a>(text: &'a str, is_field: &dyn Fn(&str) -> bool) -> Result<(Expression, Vec<&'a str>), BadFormula> {
    if text.len() > LONGEST_FORMULA {
        return Err(BadFormula::TooLong);
    }
    let mut parser = Parser { rest: text.trim_start(), is_field, operations: vec![], inputs: vec![], depth: 0 };
    parser.sum()?;
    if parser.rest.is_empty() {
        Ok((Expression(parser.operations), parser.inputs))
    } else {
        Err(parser.wants("an operator"))
    }
}

struct Parser<'a, 'f> {
    rest: &'a str,
    is_field: &'f dyn Fn(&str) -> bool,
    operations: Vec<Operation>,
    inputs: Vec<&'a str>,
    depth: usize,
}

impl<'a> Parser<'a, '_> {
    fn wants(&self, wanted: &'static str) -> BadFormula {
        if self.rest.is_empty() {
            BadFormula::Ends(wanted)
        } else {
            BadFormula::Unexpected { wanted, rest: self.rest.into() }
        }
    }

    fn advance(&mut self, length: usize) -> &'a str {
        let (taken, rest) = self.rest.split_at(length);
        self.rest = rest.trim_start();
        taken
    }

    /// Takes one of `signs`, if one comes next. Manuals print `−` and `×`, and people paste them.
    fn take(&mut self, signs: &[&str]) -> bool {
        signs.iter().find(|sign| self.rest.starts_with(**sign)).map(|sign| self.advance(sign.len())).is_some()
    }

    fn sum(&mut self) -> Result<(), BadFormula> {
        self.product()?;
        loop {
            let operation = match () {
                () if self.take(&["+"]) => Operation::Binary(|a, b| a + b),
                () if self.take(&["-", "−"]) => Operation::Binary(|a, b| a - b),
                () => return Ok(()),
            };
            self.product()?;
            self.operations.push(operation);
        }
    }

    fn product(&mut self) -> Result<(), BadFormula> {
        self.signed()?;
        loop {
            let operation = match () {
                () if self.take(&["*", "×"]) => Operation::Binary(|a, b| a * b),
                () if self.take(&["/"]) => Operation::Division(|a, b| a / b),
                () if self.take(&["%"]) => Operation::Division(|a, b| a % b),
                () => return Ok(()),
            };
            self.signed()?;
            self.operations.push(operation);
        }
    }

    /// As in mathematics, `-2^2` is -4, and `2^3^2` is 512. All nesting passes through here.
    fn signed(&mut self) -> Result<(), BadFormula> {
        self.depth += 1;
        if self.depth > DEEPEST {
            return Err(BadFormula::TooDeep);
        } else if self.take(&["-", "−"]) {
            self.signed()?;
            self.operations.push(Operation::Unary(|a| -a));
        } else if self.take(&["+"]) {
            self.signed()?;
        } else {
            self.operand()?;
            if self.take(&["^", "**"]) {
                self.signed()?;
                self.operations.push(Operation::Binary(f64::powf));
            }
        }
        self.depth -= 1;
        Ok(())
    }

    fn operand(&mut self) -> Result<(), BadFormula> {
        if self.take(&["("]) {
            self.sum()?;
            return if self.take(&[")"]) { Ok(()) } else { Err(self.wants(")")) };
        }
        let length = self.word_length();
        let word = &self.rest[..length];
        let is_number = word.starts_with(|c: char| c.is_ascii_digit() || c == '.');
        let number = text::parse_integer::<u64>(word).map(|it| it as f64).or(word.parse().ok()).filter(|_| is_number);
        let constant = CONSTANTS.iter().find(|it| it.0 == word && !(self.is_field)(word)).map(|it| it.1);
        if word.is_empty() || (is_number && number.is_none() && !(self.is_field)(word)) {
            return Err(self.wants("a number, a field or ("));
        }
        self.advance(length);
        if let Some(number) = number.or(constant) {
            self.operations.push(Operation::Number(number));
        } else if self.take(&["("]) {
            return self.call(word);
        } else {
            let index = self.inputs.iter().position(|known| *known == word).unwrap_or(self.inputs.len());
            self.inputs.extend((index == self.inputs.len()).then_some(word));
            self.operations.push(Operation::Input(index));
        }
        Ok(())
    }

    /// Of the name or number that comes next. The sign of an exponent is part of its number.
    fn word_length(&self) -> usize {
        let run =
            |text: &str| text.find(|c: char| !c.is_ascii_alphanumeric() && !"_.".contains(c)).unwrap_or(text.len());
        let (word, rest) = self.rest.split_at(run(self.rest));
        let is_mantissa =
            |digits: &str| digits.starts_with(|c: char| !c.is_alphabetic()) && digits.parse::<f64>().is_ok();
        let has_exponent = word.strip_suffix(['e', 'E']).is_some_and(is_mantissa) && rest.starts_with(['+', '-']);
        word.len() + if has_exponent { 1 + run(&rest[1..]) } else { 0 }
    }

    fn call(&mut self, name: &str) -> Result<(), BadFormula> {
        let unknown = || if name == "log" { BadFormula::Log } else { BadFormula::UnknownFunction(name.into()) };
        let (name, operation) = FUNCTIONS.into_iter().find(|it| it.0.eq_ignore_ascii_case(name)).ok_or_else(unknown)?;
        let mut count = 0;
        while count == 0 || self.take(&[","]) {
            self.sum()?;
            count += 1;
        }
        if !self.take(&[")"]) {
            return Err(self.wants(")"));
        }
        let repeats = match (operation, count) {
            (Operation::Unary(_), 1) | (Operation::Binary(_), 2) => 1,
            (_, 3..) if matches!(name, "min" | "max") => count - 1,
            (Operation::Unary(_), _) => return Err(BadFormula::Arguments(name, "one number")),
            _ => return Err(BadFormula::Arguments(name, "two numbers")),
        };
        self.operations.extend(std::iter::repeat_n(operation, repeats));
        Ok(())
    }
}
