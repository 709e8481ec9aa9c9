//! The headline figures as horizontal bars.

use crate::Figures;

const LEFT: f64 = 160.0;
const LONGEST_BAR: f64 = 450.0;
const ROW: usize = 17;
const MARGIN: usize = 14;

pub fn draw(workloads: &[Figures]) -> String {
    let highest = workloads.iter().map(|figures| figures.testpmd.max(figures.sixway)).fold(1.0, f64::max);
    let mut shapes = vec![r#"<text x="12" y="24" font-weight="bold">Millions of packets a second on one core: small packets, or 1500-byte datagrams in two fragments</text>"#.to_owned()];
    let mut top = 42;
    for figures in workloads {
        shapes.push(format!(r#"<text x="12" y="{}">{}</text>"#, top + ROW + 12, figures.name));
        let bars = [
            ("testpmd", Some(figures.testpmd), "#b8bec7"),
            ("sixway", Some(figures.sixway), "#1f6feb"),
            ("VPP", figures.vpp, "#e8912d"),
        ];
        for (name, mpps, colour) in
            bars.into_iter().filter_map(|(name, mpps, colour)| Some((name, mpps?, colour)))
        {
            let width = LONGEST_BAR * mpps / highest;
            shapes.push(format!(
                r#"<rect x="{LEFT}" y="{top}" width="{width:.0}" height="{}" fill="{colour}"/>"#,
                ROW - 2
            ));
            shapes.push(format!(
                r#"<text x="{:.0}" y="{}">{mpps:.1} {name}</text>"#,
                LEFT + width + 6.0,
                top + 12
            ));
            top += ROW;
        }
        top += MARGIN;
    }
    let frame = format!(
        r#"<svg xmlns="http://www.w3.org/2000/svg" width="720" height="{top}" font-family="sans-serif" font-size="12">"#
    );
    format!("{frame}\n<rect width=\"100%\" height=\"100%\" fill=\"white\"/>\n{}\n</svg>\n", shapes.join("\n"))
}
