//! One change of one tunnel, as a command or a line of a batch gives it.

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value as Data};

use super::flow;
use crate::diagnostic::Diagnostic;
use crate::error::{Error, Excerpt, FileId, Mistake, quoted};
use crate::sections::tunnels::KEYS;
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
                return Err(refusal(Mistake::new(
                    format!("the key {} is already given", quoted(key)),
                    "remove one of the two",
                ))
                .into());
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

/// A description is the customer's text, and so is read as YAML only if it is all in quotes.
fn value_of(key: &str, text: &str) -> Result<Data, Mistake> {
    let parse = || {
        let source = Source::new(FileId::COMMAND, text.to_owned()).map_err(|(_, mistake)| mistake)?;
        let root = source.document().map_err(|(_, mistake)| mistake)?.root;
        match root.value {
            Value::Null("") if !text.trim().is_empty() => {
                Err(Mistake::new(format!("{} has no value in YAML", quoted(text)), "put it in quotes"))
            }
            _ => Ok(flow::data_of(&root)),
        }
    };
    if key != "description" || text.is_empty() {
        return parse();
    }
    let is_quoted = ['"', '\''].into_iter().any(|quote| text.starts_with(quote) && text.ends_with(quote));
    Ok(is_quoted.then(parse).and_then(Result::ok).filter(Data::is_string).unwrap_or_else(|| text.into()))
}
