//! Results as plain Rust data, which any thread may build and only R's thread converts.

use covchol_core::linalg::matrix::Matrix;
use covchol_core::{Factor, Model};
use extendr_api::prelude::{Attributes, Doubles, List, Robj};

pub enum Value {
    Null,
    Flag(bool),
    Number(f64),
    /// An R integer.
    Count(usize),
    Text(String),
    Reals(Vec<f64>),
    /// Counted from zero here, and from one in R.
    Indices(Vec<usize>),
    Matrix(Matrix),
    /// A named list.
    Fields(Vec<(&'static str, Value)>),
    /// An unnamed list.
    Items(Vec<Value>),
}

impl From<&Factor> for Value {
    /// `list(kind, diagonal, row, column, value)`.
    fn from(factor: &Factor) -> Self {
        let (rows, columns) = factor.columns().triplets().map(|(i, j, _)| (i, j)).unzip();
        Self::Fields(vec![
            ("kind", Self::Text("sparse".into())),
            ("diagonal", Self::Reals(factor.diagonal().to_vec())),
            ("row", Self::Indices(rows)),
            ("column", Self::Indices(columns)),
            ("value", Self::Reals(factor.columns().values().to_vec())),
        ])
    }
}

impl From<&Model> for Value {
    fn from(model: &Model) -> Self {
        match model {
            Model::Sparse(factor) => factor.into(),
            Model::ArLowRank(model) => {
                let (lags, band) = model.band().diagonals();
                Self::Fields(vec![
                    ("kind", Self::Text("ar_lowrank".into())),
                    ("lags", Self::Reals(lags.iter().map(|&lag| lag as f64).collect())),
                    ("band", Self::Matrix(band)),
                    ("directions", Self::Matrix(model.directions().clone())),
                    ("gains", Self::Reals(model.gains().to_vec())),
                ])
            }
        }
    }
}

impl Value {
    pub fn into_r(self) -> extendr_api::Result<Robj> {
        Ok(match self {
            Self::Null => ().into(),
            Self::Flag(flag) => flag.into(),
            Self::Number(number) => number.into(),
            Self::Count(count) => i32::try_from(count).unwrap_or(i32::MAX).into(),
            Self::Text(text) => text.into(),
            Self::Reals(reals) => reals.into(),
            Self::Indices(all) => all.iter().map(|&at| at as i32 + 1).collect::<Vec<_>>().into(),
            Self::Matrix(matrix) => {
                let (rows, cols) = (matrix.rows(), matrix.cols());
                let mut result: Robj = Doubles::new(rows * cols).into();
                if let Some(target) = result.as_real_slice_mut().filter(|_| rows > 0) {
                    let columns = target.chunks_mut(rows).enumerate();
                    columns.for_each(|(j, column)| column.copy_from_slice(matrix.column(j)));
                }
                result.set_attrib("dim", [rows as i32, cols as i32])?;
                result
            }
            Self::Fields(fields) => {
                let (names, values): (Vec<_>, Vec<_>) = fields.into_iter().unzip();
                let mut list = Self::Items(values).into_r()?;
                list.set_names(names)?;
                list
            }
            Self::Items(items) => {
                let items = items.into_iter().map(Self::into_r);
                List::from_values(items.collect::<extendr_api::Result<Vec<_>>>()?).into()
            }
        })
    }
}
