//! Bench files, read and written.

use std::sync::Arc;
use std::time::Duration;

use super::*;
use crate::files::bench::{self, load};
use crate::files::profiles::Profiles;
use crate::files::sharing;
use crate::model::{Device, Limits, Polarity};

fn devices(path: &Path) -> Result<Vec<Arc<Device>>, String> {
    let (targets, _) =
        load(path, &Profiles::built_in()).map_err(|error| format!("{:?}: {}", error.line, error.cause))?;
    Ok(sharing::group(&targets).unwrap().into_iter().flat_map(|port| port.setup.devices).collect())
}

/// From a folder of its own, which has the sample profile too.
fn devices_in(bytes: &[u8]) -> Result<Vec<Arc<Device>>, String> {
    let folder = tempfile::tempdir().unwrap();
    std::fs::copy(sample("profile-v1.toml"), folder.path().join("profile-v1.toml")).unwrap();
    std::fs::write(folder.path().join("bench.toml"), bytes).unwrap();
    devices(&folder.path().join("bench.toml"))
}

fn described(devices: &[Arc<Device>]) -> Vec<String> {
    let describe = |it: &Arc<Device>| {
        let name = |&id: &usize| it.profile.fields[id].name.as_str();
        let alarm = |(id, it): &(usize, Limits)| (name(id), it.low, it.high, it.hysteresis, it.bell);
        let (fields, alarms): (Vec<_>, Vec<_>) =
            (it.fields.iter().take(3).map(name).collect(), it.alarms.iter().map(alarm).collect());
        let how = (it.timing.interval, it.timing.timeout, it.timing.request_delay, it.pins.dtr, it.pins.rts);
        format!("{} {} {} {} {how:?} {} {alarms:?}", it.title(), it.name(), it.port, it.line, fields.join(","))
    };
    devices.iter().map(describe).collect()
}

#[test]
fn a_bench_in_format_1_opens_whole_however_it_was_saved_again() {
    let wanted = [
        "Büro vts-co2:7 /bench 9600 8E1 (5s, 250ms, 10ms, Some(true), Some(false)) co2 \
        [(\"co2\", Some(350.0), Some(1200.0), 50.0, true)]",
        "oven:2 oven:2 /bench 9600 8E1 (500ms, 250ms, 5ms, Some(true), Some(false)) state,air,power []",
        "modbus:9 modbus:9 modbus-tcp://gateway:502 19200 8E1 (1s, 1s, 0ns, None, None) \
        input:0,input:1,holding:10:f32:CDAB [(\"holding:5\", None, Some(10.0), 0.0, false)]",
    ];
    assert_eq!(described(&devices(&sample("bench-v1.toml")).unwrap()), wanted);
    for form in windows_forms(&std::fs::read_to_string(sample("bench-v1.toml")).unwrap()) {
        assert_eq!(described(&devices_in(&form).unwrap()), wanted);
    }
}

#[test]
fn what_is_rendered_loads_as_the_same_devices() {
    let mut bench = devices(&sample("bench-v1.toml")).unwrap();
    let mut odd = Device { address: 0, ..crate::bus::tests::rig::device("id2hp-rs485") };
    odd.label = Some("a \"quoted\" \\ label # '".into());
    (odd.timing.interval, odd.timing.timeout, odd.timing.request_delay) =
        (Duration::ZERO, Duration::from_millis(1125), Duration::from_micros(5));
    odd.set_alarm(0, Some(Limits { low: Some(-1e-7), ..Limits::default() })).unwrap();
    odd.line.flow = crate::model::Flow::RtsCts;
    bench.insert(2, odd.into());
    let text = render(&bench);
    let again = devices_in(text.as_bytes()).unwrap_or_else(|error| panic!("{error}\n{text}"));
    assert_eq!(described(&again), described(&bench));
    assert_eq!(render(&again), text);
}

#[test]
fn startup_and_line_control_are_kept() {
    let text = "[[device]]\ntarget = 'vts-co2:7@/bench'\nstartup = '1500ms'\nrs485 = 'low'";
    let device = devices_in(render(&devices_in(text.as_bytes()).unwrap()).as_bytes()).unwrap().remove(0);
    assert_eq!((device.timing.startup, device.pins.rs485), (Duration::from_millis(1500), Some(Polarity::Low)));
}

#[test]
fn a_profiles_own_alarm_is_left_to_the_profile() {
    let profile = crate::files::profiles::load_file(&sample("profile-v1.toml")).unwrap();
    let device = Device::new(profile.into(), "/bench");
    assert_eq!((device.alarms.len(), render(&[device.into()]).contains("alarms")), (1, false));
}

#[test]
fn mistakes_give_the_line() {
    let first = "[[device]]\ntarget = \"vts-co2:7@/bench\"\n";
    for (rest, wanted) in [
        ("lable = \"a\"", "Some(3): unknown key 'lable'. Did you mean 'label'?"),
        ("interval = \"soon\"", "Some(3): 'soon' is not a duration"),
        ("timeout =\u{A0}1", "This line has a no-break space"),
        ("timeout = 0", "Some(3): the timeout must be more than 0"),
        ("fields = [\"c02\"]", "Some(3): vts-co2 has no field 'c02'"),
        ("fields = [\"baud\"]", "Some(3): baud is a setting"),
        ("alarms.status = { high = 1 }", "Some(3): only a reading that is a number"),
        ("alarms.co2 = { low = 2, high = 1 }", "Some(3): the alarm's low limit must be below"),
        ("alarms.co2 = {}", "Some(3): an alarm needs a low limit"),
        ("[[device]]\ntarget = \"tmd-t4:7@/bench\"", "Some(4): vts-co2:7 and tmd-t4:7 are both at address 7"),
        ("[[device]]\ntarget = \"/other\"", "Some(4): the target needs its profile"),
        ("[[device]]\ntarget = \"vts@/other\"", "Did you mean 'vts-co2'?"),
        ("[[device]]\nlabel = \"a\"", "Some(3): the key 'target' is missing"),
    ] {
        let error = devices_in(format!("{first}{rest}").as_bytes()).unwrap_err();
        assert!(error.starts_with("Some(") && error.contains(wanted), "{error}");
    }
    assert!(devices_in(b"").unwrap_err().contains("[[device]] sections"));
    assert!(devices_in(b"format = 2").unwrap_err().contains("Upgrade probetop"));
}

#[test]
fn text_that_windows_1252_would_garble_is_refused_with_its_line() {
    let labelled =
        |label: &[u8]| devices_in(&[b"[[device]]\ntarget = \"vts-co2:7@/bench\"\nlabel = \"", label, b"\""].concat());
    for (encoding, label) in
        [(encoding_rs::GBK, "一号车间"), (encoding_rs::SHIFT_JIS, "温度表示"), (encoding_rs::WINDOWS_1251, "Цех один")]
    {
        let error = labelled(&encoding.encode(label).0).unwrap_err();
        assert!(error.starts_with("Some(3): ") && error.contains("as UTF-8"), "{error}");
    }
    assert!(labelled(b"B\xC3\xBCro S\xFCd").unwrap_err().starts_with("Some(3): this line is not UTF-8, though"));
    assert_eq!(labelled(b"Gr\xF6\xDFe \xB1\xBD\xB0").unwrap()[0].title(), "Größe ±½°");
}

#[test]
fn a_saved_port_is_found_from_any_folder() {
    let saved = |port: &str| render(&[Device::new(crate::testing::profile("svs"), port).into()]);
    let here = std::env::current_dir().unwrap();
    assert!(saved("./air").contains(&format!("svs@{},", here.join("air").display())));
    assert!(saved("tcp://gw:4001").contains("svs@tcp://gw:4001,"));
    let folder = tempfile::tempdir().unwrap();
    let link = folder.path().join("air");
    std::os::unix::fs::symlink(&here, &link).unwrap();
    assert!(saved(link.to_str().unwrap()).contains(&format!("svs@{},", link.display())));
}

fn render(devices: &[Arc<Device>]) -> String {
    bench::render(devices, &Default::default())
}

#[test]
fn what_a_bench_serves_is_saved_with_it() {
    let file = tempfile::NamedTempFile::new().unwrap();
    let serve =
        "[serve]\nname = 'a'\nmetrics = 9464\ngateway = '[::1]:502'\ngateway_writes = true\nmqtt = 'MQTT://Broker/'
        mqtt_credentials = 'login'\non_alarm = \"echo '\\\"' | cat\"";
    let reload =
        |text: String| std::fs::write(&file, text).map(|()| load(file.path(), &Profiles::built_in())).unwrap().unwrap();
    let (mut targets, serving) = reload(format!("{serve}\n[[device]]\ntarget = 'svs@/dev/ttyS9'"));
    let saved = bench::render(&[targets.remove(0).device.unwrap().into()], &serving);
    assert!(
        saved.contains("metrics = \"127.0.0.1:9464\"") && saved.contains("mqtt = \"mqtt://broker:1883\""),
        "{saved}"
    );
    assert_eq!(reload(saved).1, serving);
}
