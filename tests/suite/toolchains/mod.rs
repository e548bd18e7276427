//! Against real compilers, on real code. `.ci/run` installs what these need.

mod liveness;
mod opt;
