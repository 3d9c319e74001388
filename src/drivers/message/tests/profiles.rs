//! The built-in profile, on known frames.

use crate::model::Value;
use crate::profile::reading::{self, Counters};
use crate::testing::{profile, value_named};

#[test]
fn a_jump_in_the_counter_is_loss_and_a_fall_is_a_restart() {
    let (svs, mut memory) = (profile("svs"), Counters::default());
    let mut lost = |counter: u32| {
        let frame = [&[0; 4], &counter.to_le_bytes()[..], &[0; 48]].concat();
        let mut values = vec![Value::NOT_READ; svs.fields.len()];
        let id = svs.field("counter").unwrap();
        values[id] = svs.fields[id].coding.decode(&frame[4..8]);
        value_named(&svs, &reading::complete(&svs, values, &mut memory), "lost_frames").number().unwrap()
    };
    assert_eq!([u32::MAX - 1, u32::MAX, 0, 4, 5, 1, 2].map(&mut lost), [0.0, 0.0, 0.0, 3.0, 3.0, 3.0, 3.0]);
}
