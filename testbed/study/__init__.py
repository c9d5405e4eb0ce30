"""Offline Monte-Carlo: `sweep`, the `reference` for a bench run, and the `paper`'s results.

- Channels: `draws` makes the trials, from a model or from `channel_files`.
- Kernels: `every_n` evaluates HRNP at all N in one compiled pass.
- Scheduling: `scheduling` cuts a sweep into jobs, and runs them on threads or on a cluster.
- Output: `statistics` pools the trials into `rows`, which `output` gathers and prints, `store`
  keeps in a folder, and `figures` draws in one `style`.
"""
