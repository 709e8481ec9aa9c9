//! `sixway restart`

use std::io::{self, Write};
use std::time::{Duration, Instant};

use anyhow::bail;
use sixway_control::operator::protocol::{Frame, Request, Topic};

use crate::client::{Client, PATIENCE};
use crate::options::ControlSocket;

#[derive(clap::Args)]
pub struct Arguments {
    #[command(flatten)]
    control: ControlSocket,
}

/// Returns once the new process forwards.
pub fn main(Arguments { control }: &Arguments) -> anyhow::Result<()> {
    let Some(Frame::Successor(successor)) = Client::send(control, &Request::Restart)?.next()? else {
        bail!("sixway did not name its successor");
    };
    let start = Instant::now();
    while answering_process(control) != Some(successor.into()) {
        if start.elapsed() > PATIENCE {
            bail!("the new process, {successor}, does not answer\n  help: its log says why");
        }
        std::thread::sleep(Duration::from_millis(20));
    }
    Ok(writeln!(io::stdout(), "restarted: the process is now {successor}")?)
}

fn answering_process(control: &ControlSocket) -> Option<u64> {
    let (request, mut status) = (Request::Show { topic: Topic::Status, json: true }, Vec::new());
    Client::send(control, &request).ok()?.next_with_text_to(&mut status).ok()?;
    serde_json::from_slice::<serde_json::Value>(&status).ok()?["pid"].as_u64()
}
