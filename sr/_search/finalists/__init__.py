"""From fitted trees and typed forms to finished formulas, and the choice among them."""
