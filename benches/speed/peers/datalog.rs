//! The four workloads as compiled Datalog (Ascent), the same rules as the Soufflé files.
use super::facts::{Facts, print};
use ascent::ascent_run;

// The macro makes up names of its own for `_`.
#[allow(clippy::just_underscores_and_digits)]
pub fn run(work: &str, f: &Facts) {
    let rows: Vec<_> = match work {
        "constprop" => {
            ascent_run! {
                relation edge(u32, u32) = f.edge.clone();
                relation store(u32, u32) = f.store.clone();
                relation store_const(u32, u32, u32) = f.store_const.clone();
                relation load(u32, u32, u32) = f.load.clone();
                relation reach(u32) = vec![(0,)];
                relation may(u32, u32, u32);
                relation lacks(u32, u32, u32);
                relation out(u32, u32, Option<u32>);
                reach(b) <-- reach(a), edge(a, b);
                may(n, s, c) <-- store_const(n, s, c), reach(n);
                may(b, s, c) <-- may(a, s, c), edge(a, b), !store(b, s);
                lacks(b, s, c) <-- may(b, s, c), edge(a, b), reach(a), !store(b, s), !may(a, s, c);
                lacks(b, s, c) <-- lacks(a, s, c), edge(a, b), !store(b, s);
                out(n, s, Some(*c)) <-- load(n, _, s), may(n, s, c), !lacks(n, s, c);
            }
            .out
        }
        "cse" => {
            ascent_run! {
                relation edge(u32, u32) = f.edge.clone();
                relation store(u32, u32) = f.store.clone();
                relation load(u32, u32, u32) = f.load.clone();
                relation reach(u32) = vec![(0,)];
                relation join(u32, u32);
                relation may(u32, u32, u32);
                relation lacks(u32, u32, u32);
                relation out(u32, u32, Option<u32>);
                reach(b) <-- reach(a), edge(a, b);
                join(b, a) <-- edge(a, b), edge(c, b), if a != c, reach(a);
                may(n, s, w) <-- load(n, w, s), reach(n);
                may(b, s, w) <-- may(a, s, w), edge(a, b), !store(b, s);
                lacks(b, s, w) <-- may(b, s, w), join(b, a), !load(b, w, s), !may(a, s, w);
                lacks(b, s, w) <-- lacks(a, s, w), edge(a, b), !store(b, s), !load(b, w, s);
                out(n, s, Some(*w)) <-- load(n, x, s), may(n, s, w), if x != w, !lacks(n, s, w);
            }
            .out
        }
        "deadstore" => {
            ascent_run! {
                relation edge(u32, u32) = f.edge.clone();
                relation store(u32, u32) = f.store.clone();
                relation load(u32, u32, u32) = f.load.clone();
                relation live(u32, u32);
                relation read(u32, u32);
                relation out(u32, u32, Option<u32>);
                live(n, s) <-- load(n, _, s);
                live(a, s) <-- live(b, s), edge(a, b), !store(a, s);
                read(n, s) <-- store(n, s), edge(n, b), live(b, s);
                out(n, s, None) <-- store(n, s), !read(n, s);
            }
            .out
        }
        _ => {
            ascent_run! {
                relation edge(u32, u32) = f.edge.clone();
                relation store(u32, u32) = f.store.clone();
                relation load(u32, u32, u32) = f.load.clone();
                relation wanted(u32, u32);
                relation unset(u32, u32);
                relation out(u32, u32, Option<u32>);
                wanted(n, s) <-- load(n, _, s);
                wanted(a, s) <-- wanted(b, s), edge(a, b), !store(a, s);
                unset(0, s) <-- wanted(0, s);
                unset(b, s) <-- unset(a, s), edge(a, b), wanted(b, s);
                out(n, s, None) <-- load(n, _, s), unset(n, s);
            }
            .out
        }
    };
    print(f, rows);
}
