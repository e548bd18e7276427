//! The four workloads as a compiler would code them: per-function gen/kill bit vectors, one thread.
use super::facts::{Facts, print};
use rustc_hash::FxHashMap;

const NONE: u32 = u32::MAX;

pub fn run(work: &str, f: &Facts) {
    let count = f.edge.iter().map(|e| e.0.max(e.1)).max().unwrap() as usize + 1;
    let (mut stored, mut constant, mut loaded, mut register) =
        (vec![NONE; count], vec![NONE; count], vec![NONE; count], vec![NONE; count]);
    f.store.iter().for_each(|&(n, s)| stored[n as usize] = s);
    f.store_const.iter().for_each(|&(n, _, c)| constant[n as usize] = c);
    f.load.iter().for_each(|&(n, r, s)| (register[n as usize], loaded[n as usize]) = (r, s));
    let mut starts: Vec<usize> = f.edge.iter().filter(|e| e.0 == 0).map(|e| e.1 as usize).collect();
    starts.push(count);
    let backward = work == "deadstore";
    let must = work == "constprop" || work == "cse";
    let mut flow: Vec<(u32, u32)> =
        f.edge.iter().filter(|e| e.0 != 0).map(|&(a, b)| if backward { (b, a) } else { (a, b) }).collect();
    flow.sort_unstable();
    let mut first = vec![0; count + 1];
    flow.iter().for_each(|e| first[e.0 as usize + 1] += 1);
    (0..count).for_each(|n| first[n + 1] += first[n]);

    let mut rows = Vec::new();
    let (mut bits, mut now) = (Vec::new(), Vec::new());
    for range in starts.windows(2) {
        let (lo, hi) = (range[0], range[1]);
        // Each bit is a (slot, value) pair; a set bit means "some path lacks it" or "live".
        let key = |n: usize| match work {
            "constprop" => (constant[n] != NONE).then_some((stored[n], constant[n])),
            "cse" => (loaded[n] != NONE).then_some((loaded[n], register[n])),
            _ => (loaded[n] != NONE).then_some((loaded[n], NONE)),
        };
        let mut keys: Vec<_> = (lo..hi).filter_map(key).collect();
        keys.sort_unstable();
        keys.dedup();
        let mut span: FxHashMap<u32, std::ops::Range<usize>> = FxHashMap::default();
        keys.iter().enumerate().for_each(|(i, k)| span.entry(k.0).or_insert(i..i).end = i + 1);
        let of = |s: u32| span.get(&s).cloned().unwrap_or(0..0);
        let effect: Vec<_> = (lo..hi)
            .map(|n| {
                (
                    if stored[n] == NONE { 0..0 } else { of(stored[n]) },
                    key(n).map(|k| keys.binary_search(&k).unwrap()),
                )
            })
            .collect();
        let words = keys.len().div_ceil(64).max(1);
        bits.clear();
        bits.resize((hi - lo) * words, 0u64);
        let (mut dirty, mut seen) = (vec![backward; hi - lo], vec![backward; hi - lo]);
        if !backward {
            bits[..words].fill(!0);
            (dirty[0], seen[0]) = (true, true);
        }
        while dirty.contains(&true) {
            for i in 0..hi - lo {
                let i = if backward { hi - lo - 1 - i } else { i };
                if !std::mem::take(&mut dirty[i]) {
                    continue;
                }
                now.clear();
                now.extend_from_slice(&bits[i * words..][..words]);
                let mut put = |b: usize, on: bool| {
                    if on { now[b / 64] |= 1 << (b % 64) } else { now[b / 64] &= !(1 << (b % 64)) }
                };
                effect[i].0.clone().for_each(|b| put(b, must));
                if let (Some(b), true) = (effect[i].1, must || backward) {
                    put(b, backward)
                }
                for e in &flow[first[lo + i]..first[lo + i + 1]] {
                    let j = e.1 as usize - lo;
                    let mut grew = 0;
                    for (to, from) in bits[j * words..][..words].iter_mut().zip(&now) {
                        grew |= from & !*to;
                        *to |= from;
                    }
                    dirty[j] |= grew != 0 || !std::mem::replace(&mut seen[j], true);
                    seen[j] = true;
                }
            }
        }
        for n in (lo..hi).filter(|n| seen[n - lo]) {
            let on = |b: &usize| bits[(n - lo) * words + b / 64] >> (b % 64) & 1 == 1;
            if backward && stored[n] != NONE && !of(stored[n]).any(|b| on(&b)) {
                rows.push((n as u32, stored[n], None));
            } else if !backward && loaded[n] != NONE {
                rows.extend(
                    of(loaded[n])
                        .filter(|b| on(b) != must)
                        .map(|b| (n as u32, loaded[n], must.then_some(keys[b].1))),
                );
            }
        }
    }
    print(f, rows);
}
