"""Which names are public: the reference shows these, and the tests hold their docstrings to one form."""

import inspect

import streamtv


def exported() -> dict[str, object]:
    """The functions and classes of the public modules, by their full names."""
    return {
        f"{module.__name__}.{name}": found
        for module in (streamtv, streamtv.losses, streamtv.spark)
        for name in module.__all__
        if not inspect.ismodule(found := getattr(module, name))
    }


def members(cls: type) -> list[str]:
    """The public attributes of a class, those that it inherits within streamtv included."""
    own = [base for base in cls.__mro__ if base.__module__.partition(".")[0] == "streamtv"]
    return list(dict.fromkeys(name for base in own for name in vars(base) if not name.startswith("_")))


def methods(cls: type) -> dict[str, object]:
    """The members that have a docstring of their own: methods and properties, but not fields."""
    found = {name: getattr(cls, name) for name in members(cls)}
    return {name: each for name, each in found.items() if callable(each) or isinstance(each, property)}
