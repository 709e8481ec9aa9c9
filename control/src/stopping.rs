//! The error for a request that the control thread will no longer serve.

#[derive(Debug, thiserror::Error)]
#[error("error: sixway is stopping")]
pub struct Stopping;
