//! Against real compilers, on real code. `.ci/run` installs what these need.

mod baseline;
mod check;
mod flaws;
mod liveness;
mod opt;
mod paths;
mod projects;
