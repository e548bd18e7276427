//! Hard shapes get the right answer, on a test thread's small stack.

use super::{engine::Whole, shapes};
use allpaths::Strategy;

#[track_caller]
fn check(shape: impl Fn(bool) -> String) {
    for is_good in [true, false] {
        let rows = Whole::of_llvm(&shape(is_good)).rows(shapes::QUERY, Strategy::Auto);
        assert_eq!(rows.len(), usize::from(!is_good), "the twin with is_good = {is_good} has {rows:?}");
        assert!(rows.iter().all(|row| row.function == "top"), "{rows:?}");
    }
}

#[test]
fn a_value_goes_down_ten_thousand_calls() {
    check(|is_good| shapes::chain_down(10_000, is_good));
}

#[test]
fn a_value_comes_up_ten_thousand_calls() {
    check(|is_good| shapes::chain_up(10_000, is_good));
}

#[test]
fn forty_levels_each_call_the_next_twice() {
    check(|is_good| shapes::doubling(40, is_good));
}

#[test]
fn a_thousand_functions_are_one_recursion() {
    check(|is_good| shapes::recursion(1000, is_good));
}

#[test]
fn a_flag_is_remembered_across_sixty_four_branches() {
    check(|is_good| shapes::branches(64, is_good));
}

#[test]
fn a_list_is_walked_in_a_loop() {
    check(shapes::list);
}
