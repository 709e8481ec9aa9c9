//! A collector of values that were counted elsewhere. The crate's own metrics would each need an atomic
//! addition for a packet, and include no summary.

use prometheus::core::{Collector, Desc};
use prometheus::proto::{self, LabelPair, Metric, MetricFamily, MetricType};

#[derive(Default)]
pub struct Families {
    descriptions: Vec<Desc>,
    families: Vec<MetricFamily>,
}

impl Collector for Families {
    fn desc(&self) -> Vec<&Desc> {
        self.descriptions.iter().collect()
    }

    fn collect(&self) -> Vec<MetricFamily> {
        self.families.clone()
    }
}

impl Families {
    pub fn add(&mut self, name: &str, help: &str, metrics: impl IntoIterator<Item = Metric>) {
        let family = family(name, help, metrics.into_iter().collect());
        let Some(first) = family.get_metric().first() else { return };
        let labels = first.get_label().iter().map(|label| label.name().to_owned()).collect();
        let description = Desc::new(family.name().to_owned(), help.to_owned(), labels, Default::default());
        self.descriptions.push(description.expect("the names are valid"));
        self.families.push(family);
    }

    pub fn add_single(&mut self, name: &str, help: &str, value: f64) {
        self.add(name, help, [sample(&[], value)]);
    }

    pub fn add_summary(&mut self, name: &str, help: &str, metrics: impl IntoIterator<Item = Metric>) {
        self.add(name, help, metrics);
        self.families.last_mut().expect("there is a worker").set_field_type(MetricType::SUMMARY);
    }
}

/// `name` is without `sixway_`. A counter's ends in `_total`, and any other is a gauge's.
pub fn family(name: &str, help: &str, metrics: Vec<Metric>) -> MetricFamily {
    let mut family = MetricFamily::default();
    family.set_name(format!("sixway_{name}"));
    family.set_help(help.to_owned());
    family.set_field_type(if name.ends_with("_total") { MetricType::COUNTER } else { MetricType::GAUGE });
    family.set_metric(metrics);
    family
}

fn labelled(labels: &[(&str, &str)]) -> Metric {
    let pair = |&(name, value): &(&str, &str)| {
        let mut pair = LabelPair::default();
        pair.set_name(name.to_owned());
        pair.set_value(value.to_owned());
        pair
    };
    Metric::from_label(labels.iter().map(pair).collect())
}

/// Of a counter or a gauge: its family says which.
pub fn sample(labels: &[(&str, &str)], value: f64) -> Metric {
    let (mut metric, mut counter, mut gauge) =
        (labelled(labels), proto::Counter::default(), proto::Gauge::default());
    counter.set_value(value);
    gauge.set_value(value);
    metric.set_counter(counter);
    metric.set_gauge(gauge);
    metric
}

pub fn summary(labels: &[(&str, &str)], count: u64, sum: f64, quantiles: &[(f64, f64)]) -> Metric {
    let quantile = |&(rank, value): &(f64, f64)| {
        let mut quantile = proto::Quantile::default();
        quantile.set_quantile(rank);
        quantile.set_value(value);
        quantile
    };
    let (mut metric, mut summary) = (labelled(labels), proto::Summary::default());
    summary.set_sample_count(count);
    summary.set_sample_sum(sum);
    summary.set_quantile(quantiles.iter().map(quantile).collect());
    metric.set_summary(summary);
    metric
}
