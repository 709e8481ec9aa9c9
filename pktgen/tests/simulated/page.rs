//! The report's page, as Chromium shows it.

use std::os::unix::fs::MetadataExt;
use std::process::Command;

use serde_json::{Value, json};
use sixway_pktgen::Directions;
use sixway_pktgen::rfc8219::{Fact, page};

use crate::rfc8219::{limited_relay, run, short_method};

const HOSTILE: &str = r#"</title></h1></dd></style><script>document.title='run'</script><img src=x onerror="alert(1)"><!-- &lt; ' ]]>"#;

/// Opens the page in a frame as narrow as a phone, and gives what `inspect.html` finds there.
fn inspect(page: &str) -> Value {
    let folder = tempfile::TempDir::new().unwrap();
    std::fs::write(folder.path().join("report.html"), page).unwrap();
    std::fs::write(folder.path().join("inspect.html"), include_str!("inspect.html")).unwrap();
    let is_root = folder.path().metadata().unwrap().uid() == 0;
    let output = Command::new("chromium")
        .args(
            "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
                .split(' '),
        )
        .args(
            "--disable-component-update --disable-sync --allow-file-access-from-files --dump-dom".split(' '),
        )
        // Chromium refuses to start as root with its sandbox.
        .args(is_root.then_some("--no-sandbox"))
        .arg(format!("--user-data-dir={}", folder.path().join("profile").display()))
        .arg(format!("file://{}", folder.path().join("inspect.html").display()))
        .output()
        .expect("chromium is installed");
    let dom = String::from_utf8_lossy(&output.stdout);
    let found = dom.split_once("<output>").and_then(|(_, rest)| rest.split_once("</output>"));
    serde_json::from_str(found.unwrap_or_default().0).unwrap_or_else(|_| panic!("{output:?}"))
}

#[test]
fn a_browser_shows_the_results_and_takes_no_user_text_as_markup() {
    let mut results = run(&mut limited_relay(), short_method(&[84, 128, 1518], &[Directions::ToSites]));
    let long_word = "x".repeat(300);
    results.title = HOSTILE.into();
    results.setup = [HOSTILE, &long_word].map(|value| Fact { name: "Command", value: value.into() }).into();
    let found = inspect(&page(&results));

    assert_eq!(found["title"], format!("{HOSTILE}: RFC 8219 benchmark"));
    assert_eq!((&found["heading"], &found["setup"]), (&json!(HOSTILE), &json!([HOSTILE, long_word])));
    assert_eq!((&found["activeElements"], &found["scrollsSideways"]), (&json!(0), &json!(false)), "{found}");
    assert_eq!(found["departures"], json!(results.departures));
    assert_eq!(found["missing"][0][2].as_str(), results.cases[2].problem.as_deref());
    let throughput: f64 = found["throughput"][0][2].as_str().unwrap().replace(',', "").parse().unwrap();
    assert_eq!(throughput, results.cases[0].throughput_pps.unwrap().round());

    let charts = found["charts"].as_array().unwrap();
    assert_eq!(charts.len(), 6);
    assert!(charts.iter().all(|chart| chart["isDrawnInside"] == true), "{charts:?}");
    // Read off the axes: at the link's full rate the box passes 35%, and so loses 65%.
    let [load, loss] = [0, 1].map(|axis| charts[5]["firstPoint"][axis].as_f64().unwrap());
    assert!((load - 100.0).abs() < 2.0 && (loss - 65.0).abs() < 2.0, "{load} {loss}");
}
