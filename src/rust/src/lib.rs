//! R bindings for covchol-core.

use extendr_api::prelude::*;

extendr_module! {
    mod covchol;
}
