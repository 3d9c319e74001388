//! What a simulated device must send for a field with `times` to read as its `sim` value.

use crate::model::{Factors, Field, FieldId, Profile, Value, rounded};

/// Divides each such field by its factor. Unless a factor's own value `is_given`, one is chosen that its fields fit.
pub fn divide_out(profile: &Profile, values: &mut [Value], is_given: impl Fn(FieldId) -> bool) {
    let fields = &profile.fields;
    let mut multiplied = vec![vec![]; fields.len()];
    fields.iter().enumerate().for_each(|(id, field)| field.times.iter().for_each(|&by| multiplied[by].push(id)));
    let wanted = values.to_vec();
    for (by, ids) in multiplied.iter().enumerate().filter(|(_, ids)| !ids.is_empty()) {
        let divided = |id: FieldId, code: &Value| {
            Some(rounded(wanted[id].operand().ok()? / fields[by].factor(code).ok()?, 0.0)).filter(|it| it.is_finite())
        };
        let fits = |code: &Value, is_signed: bool| {
            let fits =
                |id: FieldId| divided(id, code).is_none_or(|it| holds(&fields[id], it) && (is_signed || it >= 0.0));
            code.number().is_none_or(|it| holds(&fields[by], it)) && ids.iter().copied().all(fits)
        };
        let mut code = wanted[by].clone();
        if !is_given(by) {
            let is_bounded = ids.iter().any(|&id| fields[id].coding.span().is_some());
            let codes = match &fields[by].factors {
                Some(Factors::Table(table)) => table.iter().map(|it| it.0.clone()).collect(),
                // The smallest exponent that fits keeps the most digits.
                Some(Factors::PowerOfTen) if is_bounded => (-30..=30).map(Value::Int).collect(),
                Some(Factors::PowerOfTen) => vec![Value::Int(0)],
                None => vec![Value::Int(1)],
            };
            let chosen = [false, true].iter().find_map(|&is_signed| codes.iter().find(|code| fits(code, is_signed)));
            code = chosen.unwrap_or(&codes[0]).clone();
            values[by] = code.clone();
        }
        for &id in ids {
            values[id] = divided(id, &code).map_or(Value::NOT_READ, Value::Double);
        }
    }
}

fn holds(field: &Field, number: f64) -> bool {
    field.coding.span().is_none_or(|[least, most]| (least..=most).contains(&number))
}
