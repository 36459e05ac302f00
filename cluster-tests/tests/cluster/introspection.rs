//! The routes that describe the cluster: types, templates, variables and status.
