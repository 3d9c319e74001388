//! What a write would send, step by step, and what the user must agree to first.

use std::sync::Arc;

use crate::model::{
    Action, Device, DeviceAddress, DriverData, ErrorText, Field, FieldId, Outcome, Profile, Reason, Request, Rule,
    Value,
};

/// What must be typed to give [`Consent::Word`].
pub const CONSENT_WORD: &str = "overwrite";

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Consent {
    #[default]
    Implied,
    Yes,
    Word,
}

#[derive(Clone, Debug, Default)]
pub struct Plan {
    pub steps: Vec<Step>,
    /// The requests of the steps, with those that the profile sends before and after each.
    pub requests: Vec<Request>,
    pub warnings: Vec<String>,
    pub consent: Consent,
    /// The EEPROM is saved to a file first.
    pub needs_backup: bool,
    /// Why it may not be carried out: it would build on a damaged EEPROM.
    pub damage: Option<ErrorText>,
}

#[derive(Clone, Debug)]
pub struct Step {
    /// For a write that takes several requests: those that lead up to the last.
    pub preceding: Vec<Request>,
    pub request: Request,
    pub method: Method,
    pub values: Vec<(FieldId, Value)>,
}

#[derive(Clone, Debug)]
pub enum Method {
    /// The device holds the values already, so nothing is sent.
    Unchanged,
    /// The driver writes it and reads it back, in the way that it has noted here.
    Write(DriverData),
    /// It changes the address or a line setting, after which the device is here.
    Move(Arc<Device>),
    Action(Action),
}

/// What came of one step, and why we say so.
pub type StepResult = (Outcome, String);

/// Why a write cannot be right.
#[derive(Debug, thiserror::Error)]
pub enum PlanError {
    #[error("the profile does not say how to do that")]
    NotDescribed,
    #[error("{low} must be {by}below {high}. Change both in one go if need be")]
    BrokenRule { low: String, by: String, high: String },
    #[error("{field} cannot hold {value}")]
    DoesNotFit { field: String, value: Value },
    #[error("{field} cannot hold {value} at its present scale: use {} or {}", near[0], near[1])]
    TooFine { field: String, value: Value, near: [Value; 2] },
    #[error("{field} cannot be written, since its scale is not known: {why}")]
    NoFactor { field: String, why: Reason },
    #[error("{0} is the scale of another of these settings. Set it first, by itself")]
    FactorToo(String),
    #[error("{value} cannot be used as {field}")]
    BadCommSetting { field: String, value: Value },
    #[error(
        "the {field} of {port} cannot be changed from here, so the device would be lost. Nothing was written. Use a direct serial port, or rfc2217://"
    )]
    LineNotOurs { field: String, port: String },
    #[error("address {address} is taken by {device}")]
    AddressTaken { address: DeviceAddress, device: String },
    #[error("{0}")]
    Driver(ErrorText),
}

impl PlanError {
    pub fn driver(error: impl std::error::Error) -> PlanError {
        PlanError::Driver(error.into())
    }

    pub fn does_not_fit(field: &Field, value: &Value) -> PlanError {
        PlanError::DoesNotFit { field: field.name.clone(), value: value.clone() }
    }
}

impl Plan {
    pub fn warn(&mut self, consent: Consent, warning: impl Into<String>) {
        let warning = warning.into();
        self.consent = self.consent.max(consent);
        if !self.warnings.contains(&warning) {
            self.warnings.push(warning);
        }
    }

    /// The steps that send something.
    pub fn writes(&self) -> impl Iterator<Item = &Step> {
        self.steps.iter().filter(|step| !matches!(step.method, Method::Unchanged))
    }

    /// Whether it sends anything that is not a read.
    pub fn changes_something(&self) -> bool {
        self.writes().any(|step| !step.request.is_read())
    }
}

impl Step {
    pub fn new(request: Request, method: Method, values: Vec<(FieldId, Value)>) -> Step {
        Step { preceding: vec![], request, method, values }
    }

    pub fn changes_comm_setting(&self, profile: &Profile) -> bool {
        self.values.iter().any(|(id, _)| profile.fields[*id].sets().is_some())
    }
}

/// Fails if, once `changed` is written over `held`, a rule about any of those fields is broken.
pub fn check_rules(profile: &Profile, held: &[Value], changed: &[(FieldId, Value)]) -> Result<(), PlanError> {
    let after = |id: FieldId| changed.iter().find(|it| it.0 == id).map_or(&held[id], |it| &it.1);
    let is_broken = |rule: &&Rule| {
        let distance = after(rule.high).number().zip(after(rule.low).number()).map(|(high, low)| high - low);
        !distance.is_some_and(|distance| rule.gap.map_or(distance > 0.0, |gap| distance >= gap - 1e-9))
    };
    let mut touched =
        profile.rules.iter().filter(|rule| changed.iter().any(|it| [rule.low, rule.high].contains(&it.0)));
    let Some(rule) = touched.find(is_broken) else { return Ok(()) };
    let named = |id: FieldId| format!("{} ({})", profile.fields[id].name, profile.fields[id].quote(after(id)));
    let by = rule.gap.map(|gap| format!("at least {} ", profile.fields[rule.low].quote(&Value::Double(gap))));
    Err(PlanError::BrokenRule { low: named(rule.low), by: by.unwrap_or_default(), high: named(rule.high) })
}
