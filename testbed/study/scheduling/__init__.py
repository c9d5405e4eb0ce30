"""Cutting a sweep into jobs and chunks of trials, and running those on threads or a cluster."""
