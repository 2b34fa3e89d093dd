"""The editor in the browser, behind `emgsort review`. Its routes serve its own page, and are no public interface."""
