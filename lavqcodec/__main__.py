"""`python -m lavqcodec` is the `lavq` command."""

from lavqcodec._cli import main

if __name__ == "__main__":
    main()
