//! Against real compilers, on real code. `.ci/run` installs what these need.

mod check;
mod flaws;
mod liveness;
mod opt;
mod paths;
