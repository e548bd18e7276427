//! The contenders that are written in Rust. Each runs as a process of its own.

mod bitvector;
mod datalog;
mod facts;
mod views;

pub fn run(peer: &str, workload: &str, directory: &str) {
    if peer == "views" {
        return views::run(workload, directory);
    }
    let run = if peer == "ascent" { datalog::run } else { bitvector::run };
    run(workload, &facts::load(directory));
}
