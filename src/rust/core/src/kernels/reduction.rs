//! The two inner loops of the symmetric eigenproblem.

use super::{lanes::Lanes, Level};
use crate::matrix::Matrix;

/// One column's share of a step of Householder's reduction, in a single pass.
pub struct Reflect<'a> {
    /// The column first loses each of these vectors times its multiple.
    pub update: [(&'a [f64], f64); 2],
    /// The next reflector, and its entry in the column's own place.
    pub next: (&'a [f64], f64),
    /// Gains the updated column times that entry.
    pub image: &'a mut [f64],
}

impl Reflect<'_> {
    /// Updates `column`, and returns its product with the next reflector.
    #[inline]
    pub fn run(self, column: &mut [f64]) -> f64 {
        self.run_at(Level::best(), column)
    }

    #[inline]
    fn run_at(self, level: Level, column: &mut [f64]) -> f64 {
        let others = [self.update[0].0, self.update[1].0, self.next.0, self.image];
        assert!(others.iter().all(|other| other.len() >= column.len()));
        // SAFETY: no slice is shorter than the column.
        unsafe { reflect_at(level, self, column) }
    }
}

dispatch!(reflect_at = reflect_lanes(job: Reflect, column: &mut [f64]) -> f64);

#[inline(always)]
unsafe fn reflect_lanes<V: Lanes>(job: Reflect, column: &mut [f64]) -> f64 {
    let [(v, a), (w, b)] = job.update.map(|(vector, by)| (vector.as_ptr(), by));
    let (a, b, c) = (V::splat(-a), V::splat(-b), V::splat(job.next.1));
    let (y, u, z) = (column.as_mut_ptr(), job.next.0.as_ptr(), job.image.as_mut_ptr());
    let (mut sum, mut at) = (V::splat(0.0), 0);
    while at + V::WIDTH <= column.len() {
        let new = V::load(y.add(at)).add_product(a, V::load(v.add(at)));
        let new = new.add_product(b, V::load(w.add(at)));
        new.store(y.add(at));
        sum = sum.add_product(new, V::load(u.add(at)));
        V::load(z.add(at)).add_product(c, new).store(z.add(at));
        at += V::WIDTH;
    }
    let rest = column.len() - at;
    if rest > 0 {
        let new = V::load_head(y.add(at), rest).add_product(a, V::load_head(v.add(at), rest));
        let new = new.add_product(b, V::load_head(w.add(at), rest));
        new.store_head(y.add(at), rest);
        sum = sum.add_product(new, V::load_head(u.add(at), rest));
        V::load_head(z.add(at), rest).add_product(c, new).store_head(z.add(at), rest);
    }
    sum.sum()
}

/// Applies plane rotations (cosine, sine) to the columns `last − 1` and `last`, then to `last − 2`
/// and `last − 1`, and so on. Each takes (x, y) to (c x − s y, s x + c y).
pub fn rotate(matrix: &mut Matrix, last: usize, rotations: &[(f64, f64)]) {
    rotate_on(Level::best(), matrix, last, rotations);
}

fn rotate_on(level: Level, matrix: &mut Matrix, last: usize, rotations: &[(f64, f64)]) {
    assert!(last < matrix.cols() && rotations.len() <= last);
    let stride = matrix.stride();
    // SAFETY: the columns exist, and the stride is a whole number of registers.
    unsafe { rotate_at(level, matrix.as_mut_slice().as_mut_ptr(), last, stride, rotations) }
}

dispatch!(
    rotate_at = rotate_lanes(data: *mut f64, last: usize, stride: usize, rotations: &[(f64, f64)])
);

#[inline(always)]
unsafe fn rotate_lanes<V: Lanes>(
    data: *mut f64,
    last: usize,
    stride: usize,
    rotations: &[(f64, f64)],
) {
    let (column, mut at) = (data.add(last * stride), 0);
    while at + 4 * V::WIDTH <= stride {
        rotate_strip::<V, 4>(column.add(at), stride, rotations);
        at += 4 * V::WIDTH;
    }
    while at < stride {
        rotate_strip::<V, 1>(column.add(at), stride, rotations);
        at += V::WIDTH;
    }
}

/// The column that two neighbouring rotations share stays in registers.
#[inline(always)]
unsafe fn rotate_strip<V: Lanes, const COUNT: usize>(
    mut right: *mut f64,
    stride: usize,
    rotations: &[(f64, f64)],
) {
    let mut carried = [V::splat(0.0); COUNT];
    for (k, y) in carried.iter_mut().enumerate() {
        *y = V::load(right.add(k * V::WIDTH));
    }
    for &(cosine, sine) in rotations {
        let (c, s, minus_s) = (V::splat(cosine), V::splat(sine), V::splat(-sine));
        for (k, y) in carried.iter_mut().enumerate() {
            let x = V::load(right.sub(stride).add(k * V::WIDTH));
            s.times(x).add_product(c, *y).store(right.add(k * V::WIDTH));
            *y = c.times(x).add_product(minus_s, *y);
        }
        right = right.sub(stride);
    }
    for (k, y) in carried.iter().enumerate() {
        y.store(right.add(k * V::WIDTH));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{assert_close, normal_matrix, plain};

    #[test]
    fn every_level_matches_plain_loops() {
        for level in Level::supported() {
            for length in [0, 1, 7, 8, 45] {
                let data = normal_matrix(length, 5, 1);
                let [v, w, u] = [0, 1, 2].map(|j| data.column(j));
                let (mut y, mut z) = (data.column(3).to_vec(), data.column(4).to_vec());
                let job = Reflect { update: [(v, 0.5), (w, -2.0)], next: (u, 3.0), image: &mut z };
                let product = job.run_at(level, &mut y);
                let d = plain(data.view());
                let new = d.column(3) - d.column(0) * 0.5 + d.column(1) * 2.0;
                assert_close(&y, new.as_slice(), 1e-12);
                assert_close(&z, (d.column(4) + &new * 3.0).as_slice(), 1e-12);
                assert_close(&[product], &[new.dot(&d.column(2))], 1e-12);

                let (mut fast, mut slow, rotations) = (data.clone(), d, [(0.6, 0.8), (0.8, -0.6)]);
                rotate_on(level, &mut fast, 3, &rotations);
                for (j, (c, s)) in [2, 1].into_iter().zip(rotations) {
                    let (x, y) = (slow.column(j).into_owned(), slow.column(j + 1).into_owned());
                    slow.set_column(j, &(&x * c - &y * s));
                    slow.set_column(j + 1, &(x * s + y * c));
                }
                assert_close(plain(fast.view()).as_slice(), slow.as_slice(), 1e-12);
            }
        }
    }
}
