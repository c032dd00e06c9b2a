"""DASH manifests, by DASH-IF's timing model."""
