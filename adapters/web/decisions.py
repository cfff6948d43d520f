from starlette.routing import BaseRoute

from adapters.web.board import Board


def routes(board: Board) -> list[BaseRoute]:
    return []
