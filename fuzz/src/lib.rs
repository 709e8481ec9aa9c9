//! One module for each kind of input that sixway reads. Its `run` takes any bytes, and panics if sixway
//! mishandles them. The fuzz targets, the property tests and the kept inputs all call it.

pub mod capture;
pub mod config;
pub mod dice;
pub mod dissect;
pub mod files;
pub mod floods;
pub mod forge;
pub mod netlink;
pub mod oracles;
pub mod packets;
pub mod socket;
