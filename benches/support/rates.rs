//! Figures from turns that alternate, since a machine's speed drifts from second to second.

/// One figure for each turn.
#[derive(Clone, Default)]
pub struct Rates(pub Vec<f64>);

impl Rates {
    pub fn median(&self) -> f64 {
        self.quantile(0.5)
    }

    pub fn quantile(&self, share: f64) -> f64 {
        let mut rates = self.0.clone();
        rates.sort_by(f64::total_cmp);
        let position = share * (rates.len() - 1) as f64;
        f64::midpoint(rates[position.floor() as usize], rates[position.ceil() as usize])
    }

    /// Of the ratios turn by turn: the median, and the range of the middle half.
    pub fn over(&self, other: &Rates) -> String {
        let ratios = Rates(self.0.iter().zip(&other.0).map(|(own, other)| own / other).collect());
        format!("{:.2} ({:.2}–{:.2})", ratios.median(), ratios.quantile(0.25), ratios.quantile(0.75))
    }
}
