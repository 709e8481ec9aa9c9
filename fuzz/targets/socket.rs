#![no_main]

libfuzzer_sys::fuzz_target!(|input: &[u8]| sixway_fuzz::socket::run(input));
