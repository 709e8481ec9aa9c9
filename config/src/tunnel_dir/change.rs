//! One change of one tunnel, as a command or a line of a batch gives it.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Data};

use super::flow;
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Excerpt, FileId, Mistake, quoted};
use crate::sections::tunnels::KEYS;
use crate::values;
use crate::yaml::{Source, Value};

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Action {
    Add,
    Set,
    Remove,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct TunnelChange {
    pub action: Action,
    pub name: String,
    /// By the keys of the file. A null returns one to its default.
    #[serde(flatten)]
    pub settings: Map<String, Data>,
}

impl TunnelChange {
    /// Each argument is `KEY=VALUE`, with the value in YAML.
    pub fn from_arguments(action: Action, name: &str, arguments: &[String]) -> Result<Self, Error> {
        let mut settings = Map::new();
        for argument in arguments {
            let Some((key, text)) = argument.split_once('=') else {
                let help = "write each as in remote=198.51.100.7, and quote one that has spaces";
                return Err(Diagnostic::new(format!("{} is not KEY=VALUE", quoted(argument)), help).into());
            };
            let refusal = |Mistake { problem, help, .. }| {
                Diagnostic::new(problem, help).about(format!("tunnels.{}.{}", Excerpt(name), Excerpt(key)))
            };
            if settings.insert(key.to_owned(), value_of(key, text).map_err(refusal)?).is_some() {
                return Err(refusal(given_twice(key)).into());
            }
        }
        Ok(Self { action, name: name.to_owned(), settings })
    }

    /// The tunnel's line in its file, from the one that it had. `None` if it is removed.
    pub(crate) fn line(&self, name: &str, former: Option<&str>) -> Result<Option<String>, Error> {
        match (self.action, self.settings.keys().next()) {
            (Action::Remove, None) => return Ok(None),
            (Action::Remove, Some(key)) => {
                let help = "give only the name; to return one key to its default, use `set`";
                return Err(
                    Diagnostic::new(format!("`remove` takes no key, such as {}", quoted(key)), help).into()
                );
            }
            _ => {}
        }
        values::name(name)
            .map_err(|Mistake { problem, help, .. }| Diagnostic::new(problem, help).about("tunnels"))?;
        if name == "<<" {
            return Err(Diagnostic::new(
                "\"<<\" cannot be a name",
                "YAML takes it for a merge; choose another",
            )
            .into());
        }
        let mut settings = former.map(super::file::settings_in).unwrap_or_default();
        for (key, value) in &self.settings {
            // An unknown key stays, to be refused.
            match value.is_null() && KEYS.contains(&key.as_str()) {
                true => settings.remove(key),
                false => settings.insert(key.clone(), value.clone()),
            };
        }
        Ok(Some(flow::tunnel_line(name, &settings)))
    }
}

/// A description is the customer's text, and so is read as YAML only if it is one string in quotes.
fn value_of(key: &str, text: &str) -> Result<Data, Mistake> {
    if key != "description" || text.is_empty() {
        return parse(text);
    }
    let is_quoted = ['"', '\''].into_iter().any(|quote| text.starts_with(quote) && text.ends_with(quote));
    // In a list, a comment after the string would take the bracket with it.
    Ok(match is_quoted.then(|| parse(&format!("[{text}]"))) {
        Some(Ok(Data::Array(mut items))) if matches!(items[..], [Data::String(_)]) => items.remove(0),
        _ => text.into(),
    })
}

fn parse(text: &str) -> Result<Data, Mistake> {
    let source = Source::new(FileId::COMMAND, text.to_owned()).map_err(|(_, mistake)| mistake)?;
    let root = source.document().map_err(|(_, mistake)| mistake)?.root;
    let mut keys = HashSet::new();
    match &root.value {
        Value::Null("") if !text.trim().is_empty() => {
            Err(Mistake::new(format!("{} has no value in YAML", quoted(text)), "put it in quotes"))
        }
        Value::Map(entries) if let Some(twice) = entries.iter().find(|it| !keys.insert(it.key.text())) => {
            Err(given_twice(twice.key.text()))
        }
        _ => Ok(flow::data_of(&root)),
    }
}

fn given_twice(key: &str) -> Mistake {
    Mistake::new(format!("the key {} is already given", quoted(key)), "remove one of the two")
}
