use sixway_config::Config;

/// Four lines that most cases begin with.
pub const PORTS: &str = "\
ports:
  wan: {device: eth0, addresses: [192.0.2.1/24, 2001:db8::1/64]}
  lan: {device: eth1, addresses: [10.0.0.1/24]}
  spare: {device: eth2}
";

#[track_caller]
pub fn accept(file: impl AsRef<[u8]>) -> Config {
    let shown = String::from_utf8_lossy(file.as_ref());
    sixway_config::parse("f.yaml", file.as_ref()).unwrap_or_else(|error| panic!("{shown}\n{error}"))
}
