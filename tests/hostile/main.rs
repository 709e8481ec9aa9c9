//! Hostile input and faults, all in memory. The harnesses and oracles are those of the fuzz targets.

mod faults;
mod floods;
mod inputs;
mod network;
mod oracles;
