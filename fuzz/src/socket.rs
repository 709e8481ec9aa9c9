//! Any bytes as requests on the control socket, one to a line. What follows a NUL is a script of
//! [`crate::packets`], which first gives the box some state to show.

use sixway_control::operator::SimulatedAppliance;
use sixway_control::operator::protocol::Request;

use crate::config::check_printable;
use crate::oracles::fates::check_balance;
use crate::packets;

const MAX_REQUESTS: usize = 16;
const RELOADED: &str = concat!(include_str!("../boxes/ports.yaml"), include_str!("../boxes/tunnels.yaml"));

pub fn run(input: &[u8]) {
    let mut halves = input.splitn(2, |&byte| byte == 0);
    let (requests, script) = (halves.next().unwrap_or_default(), halves.next().unwrap_or_default());
    let mut simulation = packets::begin(&script[..script.len().min(512)]).simulation;
    for request in requests.split_inclusive(|&byte| byte == b'\n').take(MAX_REQUESTS) {
        check_reply(request, SimulatedAppliance::new(&mut simulation, RELOADED.as_bytes()).command(request));
    }
    simulation.settle();
    check_balance(&simulation.supervisor.totals(), simulation.supervisor.held());
}

/// A refusal comes with advice, JSON is JSON, and nothing can drive the terminal that shows it.
pub fn check_reply(request: &[u8], reply: Result<String, String>) {
    let (Ok(text) | Err(text)) = &reply;
    check_printable(text);
    match (Request::parse(request), &reply) {
        (_, Err(message)) => assert!(message.contains("help: "), "gives no help: {message}"),
        (Err(_), Ok(_)) => panic!("nonsense was obeyed"),
        (Ok(Request::Show { json: true, .. }), Ok(text)) => {
            assert!(serde_json::from_str::<serde_json::Value>(text).is_ok(), "not JSON: {text}");
        }
        (Ok(_), Ok(_)) => {}
    }
}
