//! Prometheus scrapes `--metrics`.

use serde_json::json;

use super::{LABEL, PORT, awkward_bench, query};
use crate::support::{Lab, Process, free_port, wait_until};

#[test]
#[ignore = "needs prometheus"]
fn it_stores_the_values_with_their_labels_and_drops_them_when_the_device_goes() {
    let lab = Lab::new();
    let sim = awkward_bench(&lab);
    let (bench, server) = (lab.serve("--config bench.toml --demo --metrics 0"), format!("127.0.0.1:{}", free_port()));
    let job = json!({"job_name": "probetop", "scrape_interval": "1s", "static_configs": [{"targets": [bench.address("metrics")]}]});
    lab.write("prometheus.yml", json!({"scrape_configs": [job]}).to_string());
    let arguments = format!("--config.file=prometheus.yml --storage.tsdb.path=data --web.listen-address={server}");
    let _prometheus = Process::start(&mut lab.program("prometheus", &arguments));
    let ask = |expression: &str| {
        let encoded: String = expression.bytes().map(|byte| format!("%{byte:02X}")).collect();
        query(&server, &format!("GET /api/v1/query?query={encoded}"))["data"]["result"][0].clone()
    };
    let co2 = r#"probetop_value{field="co2",label!=""}"#;
    wait_until("it has the value", || ask(co2)["value"][1] == "612");
    let labels = &ask(co2)["metric"];
    assert_eq!(
        [&labels["device"], &labels["port"], &labels["label"], &labels["unit"]],
        ["vts-co2:7", PORT, LABEL, "ppm"]
    );
    assert_eq!(ask(r#"probetop_state{field="status",label!=""}"#)["metric"]["state"], "ok");
    wait_until("all six are up", || ask("sum(probetop_up)")["value"][1] == "6");

    lab.write("scraped", bench.metrics().split_once("\r\n\r\n").unwrap().1);
    Process::start(lab.program("promtool", "check metrics").stdin(std::fs::File::open(lab.path("scraped")).unwrap()))
        .finish()
        .ok();
    drop(sim);
    wait_until("it is down", || ask(r#"probetop_up{label!=""}"#)["value"][1] == "0");
    assert!(ask(co2).is_null());
}
