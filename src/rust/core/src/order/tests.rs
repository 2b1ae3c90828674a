//! The searches against exact covariance matrices, where the right answer is known.

use super::graph::Graph;
use super::pattern::positions;
use super::*;
use crate::linalg::dense::transpose;
use crate::testing::{assert_close, normal_matrix, plain, random_factor};

/// So many rows that every entry of the true factor is significant.
const FREEDOM: f64 = 1e10;

/// A fixed shuffle of a prime number of variables.
fn shuffle(size: usize) -> Vec<usize> {
    (0..size).map(|j| (j * j * j + 5) % size).collect()
}

fn shuffled_root(lower: &Matrix) -> Root {
    Root::new(arranged(&transpose(lower.view()), &shuffle(lower.cols())))
}

/// The entries of the exact factor in `order`, by nalgebra.
fn exact_fill(root: &Root, order: &[usize]) -> usize {
    let columns = plain(arranged(root.matrix(), order).view());
    let lower = (columns.transpose() * columns).cholesky().unwrap().l();
    lower.iter().filter(|value| value.abs() > 1e-9).count() - order.len()
}

#[test]
fn a_shuffled_sparse_factor_loses_nine_tenths_of_its_fill() {
    let (monitor, free) = (Monitor::default(), Pattern::free(41));
    for seed in 0..5 {
        let factor = random_factor(41, 0.05, seed);
        let root = shuffled_root(&factor.to_dense());
        let fill = |order: &[usize]| exact_fill(&root, order) - factor.stored();
        let learnt = learn(&root, FREEDOM, &free, true, &monitor).unwrap();
        assert_eq!(learnt.search, OrderSearch::Sparse);
        assert!(10 * fill(&learnt.order) < fill(&(0..41).collect::<Vec<_>>()));

        let ordered = Root::new(transpose(factor.to_dense().view()));
        assert_eq!(
            learn(&ordered, FREEDOM, &free, true, &monitor).unwrap().search,
            OrderSearch::Kept
        );
    }
}

#[test]
fn local_moves_alone_undo_the_fill_of_a_wrong_source() {
    // Variables 1 and 2 are independent, and both feed variable 0.
    let columns = Matrix::from_fn(3, 3, |e, x| if x == 0 { 0.577 } else { f64::from(e == x) });
    let (monitor, free) = (Monitor::default(), Pattern::free(3));
    let fitted = SparseOrdering::new(&columns, 500.0, &free, &monitor).fit(vec![0, 1, 2]).unwrap();
    assert_eq!(fitted.factor.stored(), 3);
    let mut innovations = columns.clone();
    fitted.factor.whiten(&mut innovations, &monitor).unwrap();
    let mut arrangement = moves::Arrangement::new(&fitted, &innovations, 500.0, 10.0, &free);
    arrangement.sweep(0, &monitor).unwrap();
    assert_eq!(exact_fill(&Root::new(columns), &arrangement.into_order()), 2);
}

#[test]
fn merging_takes_each_group_from_its_better_fit() {
    let entry = |e: usize, x: usize| f64::from(e / 3 == x / 3 && (x % 3 == 0 || e == x));
    let columns = unit_columns(&Root::new(Matrix::from_fn(6, 6, entry)));
    let (monitor, free) = (Monitor::default(), Pattern::free(6));
    let search = SparseOrdering::new(&columns, 500.0, &free, &monitor);
    let graph = |order: [usize; 6]| Graph::of(&search.fit(order.to_vec()).unwrap());
    let merged = graph([1, 2, 0, 3, 4, 5]).merged(graph([0, 1, 2, 4, 5, 3]));
    assert_eq!(merged.order(&free), [1, 2, 0, 4, 5, 3]);
}

#[test]
fn a_shuffled_random_walk_is_put_back_in_line() {
    let (monitor, free) = (Monitor::default(), Pattern::free(53));
    let root = shuffled_root(&Matrix::from_fn(53, 53, |i, j| f64::from(i >= j)));
    let in_line = |order: &[usize]| {
        order.windows(2).all(|pair| shuffle(53)[pair[0]].abs_diff(shuffle(53)[pair[1]]) == 1)
    };
    let learnt = learn(&root, 100.0, &free, true, &monitor).unwrap();
    assert!(learnt.search == OrderSearch::Chain && in_line(&learnt.order));

    // The moves get there without the greedy start, too.
    let unit = unit_columns(&root);
    let correlations = Correlations::new(&unit, &monitor).unwrap();
    assert!(in_line(&chain::shorten(&correlations, (0..53).collect(), &monitor).unwrap()));
}

#[test]
fn a_window_gives_the_variances_of_least_squares() {
    let unit = unit_columns(&Root::new(normal_matrix(40, 12, 1)));
    let (x, window) = (plain(unit.view()), (0..12).collect::<Vec<_>>());
    let mut left = [0.0; 12];
    band::regress(|i, j| x.column(i).dot(&x.column(j)), &window, &mut [0.0; 144], &mut left);
    let expected: Vec<f64> =
        (0..12).map(|k| x.columns(11 - k, k + 1).qr().r()[(k, k)].powi(2)).collect();
    assert_close(&left, &expected, 1e-6);
}

#[test]
fn arcs_that_go_one_way_are_never_turned() {
    let root = shuffled_root(&random_factor(41, 0.08, 1).to_dense());
    let pairs = (0..41).flat_map(|j| (0..41).map(move |i| (j, i)));
    let tiers = Pattern::new(41, pairs.filter(|&(j, i)| i != j && j / 14 <= i / 14)).unwrap();
    let learnt = learn(&root, FREEDOM, &tiers, true, &Monitor::default()).unwrap();
    assert_eq!(learnt.search, OrderSearch::Sparse);
    assert!(learnt.order.is_sorted_by_key(|j| j / 14));
    assert!(Pattern::new(2, [(1, 0)]).is_none());
}

#[test]
fn a_cycle_is_broken_inside_itself_and_within_the_pattern() {
    let children = [vec![], vec![2], vec![3], vec![1, 0]];
    let pattern = Pattern::new(4, [(1, 2), (2, 3)]).unwrap();
    let order = pattern.sort(|j| children[j].iter().copied(), &[0, 1, 2, 3]);
    assert_eq!(positions(&order), [3, 0, 1, 2]);
}

#[test]
fn an_interrupt_stops_the_search() {
    let (monitor, root) = (Monitor::default(), Root::new(normal_matrix(20, 30, 1)));
    monitor.interrupt();
    assert!(learn(&root, 19.0, &Pattern::free(30), true, &monitor).is_err());
}
