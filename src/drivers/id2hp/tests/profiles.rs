//! The built-in profile, on known frames.

use crate::drivers::id2hp::schema::spec_of;
use crate::model::{Reason, Value};
use crate::profile::reading::{self, Counters};
use crate::testing::{profile, value_named};

#[test]
fn standard_air_gives_twenty_metres_a_second_and_swapped_fields_give_nothing() {
    let usb = profile("id2hp-usb");
    let read = |floats: [f32; 6]| {
        let frame: Vec<u8> =
            [b'#', 1].into_iter().chain(floats.iter().flat_map(|float| float.to_le_bytes())).chain([0; 26]).collect();
        reading::complete(&usb, spec_of(&usb).unwrap().in_frame.decode(&usb, &frame), &mut Counters::default())
    };
    let values = read([-245.0, 0.0, 101_325.0, 15.0, 20.0, 0.0]);
    assert!((value_named(&usb, &values, "air_density").number().unwrap() - 1.225).abs() < 0.0005);
    assert!((value_named(&usb, &values, "airspeed").number().unwrap() + 20.0).abs() < 0.005);
    let values = read([245.0, f32::NAN, 15.0, 101_325.0, f32::INFINITY, 0.0]);
    assert_eq!(
        ["p_atm", "t_ext", "airspeed"].map(|name| value_named(&usb, &values, name)),
        [(); 3].map(|()| Value::Absent(Reason::LooksSwapped))
    );
    assert_eq!(
        ["p1", "t_int"].map(|name| value_named(&usb, &values, name)),
        [(); 2].map(|()| Value::Absent(Reason::NotANumber))
    );
}
