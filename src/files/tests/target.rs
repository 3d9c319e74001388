//! Targets, alone and sharing a port.

use crate::files::profiles::Profiles;
use crate::files::sharing::group;
use crate::files::target::Target;

fn grouped(targets: &[&str]) -> Result<String, String> {
    let targets: Result<Vec<_>, _> = targets.iter().map(|text| Target::parse(text, &Profiles::built_in())).collect();
    let ports = group(&targets.map_err(|error| error.to_string())?).map_err(|error| error.to_string())?;
    Ok(ports.iter().flat_map(|port| &port.setup.devices).map(|device| device.target()).collect::<Vec<_>>().join(" "))
}

#[test]
fn what_is_left_out_comes_from_the_neighbours_and_then_the_profile() {
    assert_eq!(grouped(&["VTS-CO2@/x"]).unwrap(), "vts-co2:1@/x,19200,8N1");
    assert_eq!(
        grouped(&["vts-co2:7@/x", "ep5000:0xFF@/x,8e1,4800"]).unwrap(),
        "vts-co2:7@/x,4800,8E1 ep5000:255@/x,4800,8E1"
    );
    assert_eq!(grouped(&["vts-co2:7@/x", "ep5000@/x"]).unwrap(), "vts-co2:7@/x,19200,8N1 ep5000:1@/x,9600,8N1");
    assert_eq!(grouped(&["id2hp-rs485:0@tcp://gw:4001"]).unwrap(), "id2hp-rs485:0@tcp://gw:4001,921600,8N1");
}

#[test]
fn flow_control_is_given_in_any_place_and_is_printed_only_if_there_is_any() {
    assert_eq!(grouped(&["svs@/x,RTS/CTS,8N2,9600"]).unwrap(), "svs@/x,9600,8N2,rts-cts");
    assert_eq!(
        grouped(&["vts-co2:7@/x,rts-cts", "vts-co2:8@/x", "vts-co2:9@/x,none"]).unwrap(),
        "vts-co2:7@/x,19200,8N1,rts-cts vts-co2:8@/x,19200,8N1,rts-cts vts-co2:9@/x,19200,8N1"
    );
}

#[test]
fn a_tilde_is_the_home_folder() {
    let home = etcetera::home_dir().unwrap();
    assert_eq!(grouped(&["svs@~/air"]).unwrap(), format!("svs@{},115200,8N1", home.join("air").display()));
    assert_eq!(grouped(&["svs@./~/air"]).unwrap(), "svs@./~/air,115200,8N1");
    let absent = grouped(&["~/no-such-profile.toml:1@/x"]).unwrap_err();
    assert!(absent.contains(home.join("no-such-profile.toml").to_str().unwrap()), "{absent}");
}

#[test]
fn mistakes_say_what_would_be_right() {
    for (targets, message) in [
        (&["vts@/x"][..], "Did you mean 'vts-co2'?"),
        (&["vts-co2:256@/x"], "1 to 247"),
        (&["vts-co2:7"], "the port is missing"),
        (&["svs:3@/x"], "has no address"),
        (&["svs@/x,7E1"], "use 8N1"),
        (&["svs@/x,7N1"], "is not a framing"),
        (&["vts-co2@/x", "/x,7O1"], "vts-co2:1 cannot be used at 19200 7O1"),
        (&["id2hp-rs485@/x,xon-xoff"], "use rts-cts or none"),
        (&["svs@/x,dtr-dsr"], "use rts-cts, xon-xoff or none"),
        (&["svs@/x,none,rts-cts"], "twice"),
        (&["svs@tcp://gw"], "HOST:PORT"),
        (&["vts-co2@/x", "svs@/x"], "needs a port of its own"),
        (&["vts-co2@/x", "ep5000@/x"], "both at address 1"),
    ] {
        assert!(grouped(targets).unwrap_err().contains(message), "{targets:?}");
    }
}
