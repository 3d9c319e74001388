//! InfluxDB takes `--format influx`.

use serde_json::json;

use super::{LABEL, PORT, awkward_bench, query};
use crate::support::{Lab, Process, free_port, http, wait_until};

#[test]
#[ignore = "needs influxdb"]
fn it_takes_every_line_and_gives_back_the_values_and_tags() {
    let lab = Lab::new();
    let (_sim, server) = (awkward_bench(&lab), format!("127.0.0.1:{}", free_port()));
    let folders = "[meta]\ndir = 'meta'\n[data]\ndir = 'data'\nwal-dir = 'wal'";
    let addresses = format!(
        "reporting-disabled = true\nbind-address = '127.0.0.1:{}'\n[http]\nbind-address = '{server}'",
        free_port()
    );
    lab.write("influxdb.conf", format!("{addresses}\n{folders}"));
    let _influxd = Process::start(&mut lab.program("influxd", "-config influxdb.conf"));
    wait_until("it is up", || query(&server, "POST /query?q=create+database+lab")["results"].is_array());
    let ask = |statement: &str| {
        let encoded: String = statement.bytes().map(|byte| format!("%{byte:02X}")).collect();
        query(&server, &format!("GET /query?db=lab&epoch=ns&q={encoded}"))["results"][0]["series"][0]["values"].clone()
    };
    let _bench = lab.serve("--config bench.toml").live();
    let lines = lab.run("read --config bench.toml --demo --duration 3 --format influx").ok().out;
    let response = http(&server, "POST /write?db=lab", &lines).unwrap();
    assert!(response.contains(" 204 "), "{response}");

    let first = lines.lines().find(|line| line.contains("label=")).unwrap();
    let time: u64 = first.rsplit(' ').next().unwrap().parse().unwrap();
    let wanted = json!([[time, 612, "ok", LABEL.replace('\\', "/"), PORT]]);
    assert_eq!(ask(r#"select co2, status, label, port from "vts-co2" where label != '' limit 1"#), wanted);
    let frames = lines.lines().filter(|line| line.starts_with("id2hp-usb,")).count();
    assert!(frames > 500);
    assert_eq!(ask(r#"select count(p0) from "id2hp-usb""#)[0][1], frames);
}
