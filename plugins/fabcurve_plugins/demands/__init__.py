"""Demands: each draws futures of what customers will ask for."""
