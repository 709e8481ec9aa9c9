//! Figures as people read them.

use std::time::Duration;

pub fn rate(pps: f64) -> String {
    match pps {
        999_995.0.. => format!("{:.3} Mpps", pps / 1e6),
        999.95.. => format!("{:.2} kpps", pps / 1e3),
        _ => format!("{pps:.1} pps"),
    }
}

pub fn bit_rate(bits_per_second: f64) -> String {
    match bits_per_second {
        1e9.. => format!("{:.2} Gbit/s", bits_per_second / 1e9),
        1e6.. => format!("{:.1} Mbit/s", bits_per_second / 1e6),
        _ => format!("{:.1} kbit/s", bits_per_second / 1e3),
    }
}

pub fn time(span: Duration) -> String {
    match span.as_secs() {
        seconds @ 3600.. => format!("{} h {} min", seconds / 3600, seconds / 60 % 60),
        seconds @ 60.. => format!("{} min {} s", seconds / 60, seconds % 60),
        seconds => format!("{seconds} s"),
    }
}
