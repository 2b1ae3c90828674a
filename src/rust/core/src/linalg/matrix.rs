//! Dense column-major storage whose columns start on cache lines, and borrowed views of it.

use crate::kernels::{axpy, dot};
pub use crate::runtime::memory::zeroed;
use std::ops::{Index, IndexMut, Range};

/// Values in a cache line.
const LINE: usize = 8;

/// An owned matrix.
#[derive(Default)]
pub struct Matrix {
    buffer: Vec<f64>,
    /// Where the first cache line of `buffer` starts.
    offset: usize,
    rows: usize,
    cols: usize,
    stride: usize,
}

impl Matrix {
    /// A matrix of zeros. A failed allocation unwinds, as for [`zeroed`].
    pub fn zeros(rows: usize, cols: usize) -> Self {
        let mut matrix = Self::default();
        matrix.reshape(rows, cols);
        matrix
    }

    /// The matrix whose entries are `entry(row, column)`.
    pub fn from_fn(rows: usize, cols: usize, mut entry: impl FnMut(usize, usize) -> f64) -> Self {
        let mut matrix = Self::zeros(rows, cols);
        for j in 0..cols {
            matrix.column_mut(j).iter_mut().enumerate().for_each(|(i, value)| *value = entry(i, j));
        }
        matrix
    }

    /// Changes the shape, reusing the memory if it suffices. The values are then arbitrary.
    pub fn reshape(&mut self, rows: usize, cols: usize) {
        self.reshape_padded(rows, cols, rows);
    }

    /// As [`Matrix::reshape`], with space for `room >= rows` values in each column.
    pub(crate) fn reshape_padded(&mut self, rows: usize, cols: usize, room: usize) {
        let stride = room.max(1).next_multiple_of(LINE);
        let length = stride.saturating_mul(cols).saturating_add(LINE);
        if self.buffer.len() < length {
            self.buffer = zeroed(length);
            self.offset = self.buffer.as_ptr().align_offset(8 * LINE) % LINE;
        }
        (self.rows, self.cols, self.stride) = (rows, cols, stride);
    }

    /// The number of rows.
    #[inline]
    pub fn rows(&self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn cols(&self) -> usize {
        self.cols
    }

    /// The distance between the starts of two columns.
    #[inline]
    pub fn stride(&self) -> usize {
        self.stride
    }

    /// All columns, each padded to [`Matrix::stride`] values.
    #[inline]
    pub fn as_mut_slice(&mut self) -> &mut [f64] {
        &mut self.buffer[self.offset..][..self.stride * self.cols]
    }

    /// The whole matrix, borrowed.
    #[inline]
    pub fn view(&self) -> View<'_> {
        let data = &self.buffer[self.offset..];
        View { data, rows: self.rows, cols: self.cols, stride: self.stride }
    }

    /// Column `j`.
    #[inline]
    pub fn column(&self, j: usize) -> &[f64] {
        self.view().column(j)
    }

    /// Column `j`, to change.
    #[inline]
    pub fn column_mut(&mut self, j: usize) -> &mut [f64] {
        assert!(j < self.cols);
        &mut self.buffer[self.offset + j * self.stride..][..self.rows]
    }

    /// Adds a matrix of the same shape.
    pub fn add(&mut self, other: View) {
        (0..self.cols).for_each(|j| axpy(self.column_mut(j), 1.0, other.column(j)));
    }

    /// The sum of the squared entries.
    pub fn squares(&self) -> f64 {
        (0..self.cols).map(|j| dot(self.column(j), self.column(j))).sum()
    }
}

impl Clone for Matrix {
    fn clone(&self) -> Self {
        self.view().to_matrix()
    }
}

impl Index<(usize, usize)> for Matrix {
    type Output = f64;
    #[inline]
    fn index(&self, (i, j): (usize, usize)) -> &f64 {
        &self.column(j)[i]
    }
}

impl IndexMut<(usize, usize)> for Matrix {
    #[inline]
    fn index_mut(&mut self, (i, j): (usize, usize)) -> &mut f64 {
        &mut self.column_mut(j)[i]
    }
}

/// A borrowed block of a column-major matrix.
#[derive(Clone, Copy)]
pub struct View<'a> {
    data: &'a [f64],
    rows: usize,
    cols: usize,
    stride: usize,
}

impl<'a> View<'a> {
    /// A view of `rows * cols` contiguous values, as R stores a matrix.
    pub fn new(data: &'a [f64], rows: usize, cols: usize) -> Self {
        assert_eq!(Some(data.len()), rows.checked_mul(cols));
        Self { data, rows, cols, stride: rows }
    }

    /// The number of rows.
    #[inline]
    pub fn rows(self) -> usize {
        self.rows
    }

    /// The number of columns.
    #[inline]
    pub fn cols(self) -> usize {
        self.cols
    }

    #[inline]
    pub(crate) fn stride(self) -> usize {
        self.stride
    }

    #[inline]
    pub(crate) fn as_slice(self) -> &'a [f64] {
        self.data
    }

    /// Column `j`.
    #[inline]
    pub fn column(self, j: usize) -> &'a [f64] {
        assert!(j < self.cols);
        &self.data[j * self.stride..][..self.rows]
    }

    /// The columns in `range`.
    pub fn columns(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.cols);
        let data = if range.is_empty() { &[] } else { &self.data[range.start * self.stride..] };
        Self { data, cols: range.len(), ..self }
    }

    /// The rows in `range`.
    pub fn row_block(self, range: Range<usize>) -> Self {
        assert!(range.start <= range.end && range.end <= self.rows);
        Self { data: &self.data[range.start.min(self.data.len())..], rows: range.len(), ..self }
    }

    /// The first `rows` rows.
    pub fn top(self, rows: usize) -> Self {
        self.row_block(0..rows)
    }

    /// An owned copy.
    pub fn to_matrix(self) -> Matrix {
        let mut matrix = Matrix::zeros(self.rows, self.cols);
        (0..self.cols).for_each(|j| matrix.column_mut(j).copy_from_slice(self.column(j)));
        matrix
    }
}
