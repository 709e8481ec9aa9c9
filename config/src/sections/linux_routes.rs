//! `linux-routes`.

use crate::error::Mistake;
use crate::model::LinuxRoutes;
use crate::reader::Section;
use crate::values::{self, Parsed, number, or_word};

const LOCAL_TABLE: u32 = 255;

pub fn read(file: &Section) -> Option<LinuxRoutes> {
    let (field, default) = (file.get("linux-routes")?, LinuxRoutes::default());
    if !field.is_mapping() {
        return field.parse(switch)?.then_some(default);
    }
    let section = Section::new(field, &["table", "metric", "max-routes"]);
    Some(LinuxRoutes {
        table: section.parse("table", table).unwrap_or(default.table),
        metric: section.parse("metric", number(0..=u32::MAX)).unwrap_or(default.metric),
        max_routes: section.parse("max-routes", number(1..=10_000_000)).unwrap_or(default.max_routes),
    })
}

fn switch(text: &str) -> Parsed<bool> {
    values::boolean(text).map_err(|mut mistake| {
        mistake.help += ", or settings as in `{table: main, metric: 150}`";
        mistake
    })
}

fn table(text: &str) -> Parsed<u32> {
    match or_word("main", number(1..=u32::MAX))(text)? {
        Some(LOCAL_TABLE) => Err(Mistake::new(
            format!("table {LOCAL_TABLE} holds only the machine's own addresses"),
            "give the table that the routing daemon writes to, such as `main`",
        )),
        table => Ok(table.unwrap_or(LinuxRoutes::MAIN_TABLE)),
    }
}
