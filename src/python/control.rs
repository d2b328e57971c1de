//! What Python's main thread holds of a job that runs on another thread.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use pyo3::prelude::*;

use crate::rt::Stop;

/// Stops a job, and says how far it has got. No signal handler is involved.
#[pyclass(frozen, module = "pvhil._native")]
#[derive(Clone, Default)]
pub struct Control {
    pub stop: Stop,
    /// The share done, and what to say of it.
    progress: Arc<Mutex<(f64, String)>>,
    /// The first exception of the user's tracker.
    exception: Arc<Mutex<Option<PyErr>>>,
}

pub fn locked<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl Control {
    pub fn show(&self, share: f64, message: String) {
        *locked(&self.progress) = (share, message);
    }

    pub fn keep_exception(&self, exception: PyErr) {
        locked(&self.exception).get_or_insert(exception);
    }

    pub fn has_exception(&self) -> bool {
        locked(&self.exception).is_some()
    }
}

#[pymethods]
impl Control {
    #[new]
    fn new() -> Self {
        Self::default()
    }

    fn request_stop(&self) {
        self.stop.request();
    }

    /// Raises what the tracker raised, if it did.
    pub fn raise_exception(&self) -> PyResult<()> {
        locked(&self.exception).take().map_or(Ok(()), Err)
    }

    fn progress(&self) -> (f64, String) {
        locked(&self.progress).clone()
    }
}
