//! Why the appliance could not start or go on.

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error(transparent)]
    Config(#[from] sixway_config::Error),
    #[error("error: {0}")]
    Dpdk(sixway_dpdk::Error),
    #[error("error: {what}\n  help: {help}")]
    Failed { what: String, help: &'static str },
}

/// Not by `#[from]`, which would make it the source too, and so have it printed twice.
impl From<sixway_dpdk::Error> for Error {
    fn from(error: sixway_dpdk::Error) -> Self {
        Error::Dpdk(error)
    }
}

impl Error {
    pub(super) fn new(what: impl ToString, help: &'static str) -> Self {
        Error::Failed { what: what.to_string(), help }
    }
}
