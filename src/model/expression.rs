//! A formula, once it has been parsed, and working it out.

use super::value::{Reason, rounded};

/// Its operations in postfix order.
#[derive(Clone, Debug)]
pub struct Expression(pub Vec<Operation>);

/// Functions cannot be compared, so no two are equal.
impl PartialEq for Expression {
    fn eq(&self, _: &Expression) -> bool {
        false
    }
}

#[derive(Clone, Copy, Debug)]
pub enum Operation {
    Number(f64),
    /// An index into the formula's inputs.
    Input(usize),
    Unary(fn(f64) -> f64),
    Binary(fn(f64, f64) -> f64),
    /// As `Binary`, and with no value if the right side is 0.
    Division(fn(f64, f64) -> f64),
}

impl Expression {
    /// Every step must give a finite number, so that `1 / (1 / 0)` is no value and not 0.
    pub fn evaluate(&self, input: impl Fn(usize) -> Result<f64, Reason>) -> Result<f64, Reason> {
        let mut stack: Vec<f64> = Vec::with_capacity(8);
        for operation in &self.0 {
            let mut pop = || stack.pop().ok_or(Reason::NotANumber);
            let result = match *operation {
                Operation::Number(number) => number,
                Operation::Input(index) => input(index)?,
                Operation::Unary(apply) => apply(pop()?),
                Operation::Binary(apply) | Operation::Division(apply) => {
                    let (right, left) = (pop()?, pop()?);
                    if right == 0.0 && matches!(operation, Operation::Division(_)) {
                        return Err(Reason::Given("division by zero".into()));
                    }
                    apply(left, right)
                }
            };
            if !result.is_finite() {
                return Err(Reason::NotANumber);
            }
            stack.push(result);
        }
        stack.pop().map(|result| rounded(result, 0.0)).ok_or(Reason::NotANumber)
    }
}
